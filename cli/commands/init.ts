import { readFileSync, writeFileSync } from "node:fs";
import { InputError, messageOf } from "../../cases/errors.ts";
import { shellWords } from "../../targets/export.ts";

const EXAMPLE = new URL("../../include/example-adapter.c", import.meta.url);

export async function init(file: string): Promise<number> {
  if (!file.endsWith(".c"))
    throw new InputError(`The adapter is written in C, so its name must end in .c; got ${file}`);
  try {
    writeFileSync(file, readFileSync(EXAMPLE), { flag: "wx" });
  } catch (error) {
    const exists = (error as NodeJS.ErrnoException).code === "EEXIST";
    throw new InputError(
      exists
        ? `${file} exists already, and is left as it is. Give another name`
        : `Cannot write ${file}: ${messageOf(error)}`,
    );
  }
  process.stdout.write(`Wrote ${file}. It runs as it is:\n  npx allocheck fuzz ${shellWords([file])}\n`);
  return 0;
}

import { statSync } from "node:fs";
import { InputError } from "../cases/errors.ts";
import { writeAtomically } from "../corpus/atomic-write.ts";

/** Writes what was made from `input` to the file `out`, or else to standard output, whose errors `main.ts` reports. */
export async function writeOutput(pieces: Iterable<string>, input: string, out: string | undefined): Promise<void> {
  if (out !== undefined) {
    if (isSameFile(input, out)) throw new InputError(`--out would overwrite the input, ${input}`);
    return writeAtomically(out, pieces);
  }
  for (const piece of pieces) if (await new Promise((resolve) => process.stdout.write(piece, resolve))) return;
}

function isSameFile(first: string, second: string): boolean {
  try {
    const [a, b] = [first, second].map((file) => statSync(file, { bigint: true }));
    return a.isFile() && a.dev === b.dev && a.ino === b.ino;
  } catch {
    return false;
  }
}

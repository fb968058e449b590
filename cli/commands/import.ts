import { formatCase } from "../../corpus/case-format.ts";
import { loadFile } from "../../corpus/load.ts";
import { count, printable } from "../../report/text.ts";
import { writeOutput } from "../output.ts";

export async function importTrace(file: string, { out }: { out?: string }): Promise<number> {
  const { stored, format, remarks } = await loadFile(file);
  await writeOutput(formatCase(stored), file, out);
  const summary = [`read ${count(stored.operations.length, "operation")} (${format})`, ...remarks].join("; ");
  process.stderr.write(`${printable(`${file}: ${summary}`)}\n`);
  return 0;
}

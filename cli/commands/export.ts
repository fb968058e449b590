import { loadFile } from "../../corpus/load.ts";
import { InputError } from "../../properties/errors.ts";
import { namesFrom } from "../command-line.ts";
import { cProgram } from "../export/c.ts";
import { typeScriptProgram } from "../export/typescript.ts";
import type { TargetFlags } from "../flags.ts";
import { writeOutput } from "../output.ts";

interface ExportFlags extends Omit<TargetFlags, "maxMemory"> {
  as: "c" | "ts";
  target?: string;
  out?: string;
}

const C_NAMES = { malloc: "malloc", free: "free", realloc: "realloc", calloc: "calloc", alignedAlloc: "aligned_alloc" };

export async function exportCase(file: string, flags: ExportFlags): Promise<number> {
  const { stored } = await loadFile(file);
  if (stored.config.scenario !== undefined)
    throw new InputError(`${file} is a scenario for the runtime, not a list of allocator calls`);
  const { prefix } = flags;
  const usual = Object.fromEntries(Object.entries(C_NAMES).map(([role, name]) => [role, (prefix ?? "") + name]));
  const recorded = stored.labels.symbols;
  const matchesPrefix = prefix === undefined || recorded?.malloc === usual.malloc;
  const symbols = { ...((matchesPrefix && recorded) || usual), ...namesFrom(flags) };
  const labelled = { ...stored, labels: { ...stored.labels, alignment: flags.alignment ?? stored.labels.alignment } };
  await writeOutput(
    flags.as === "c" ? cProgram(labelled, symbols) : typeScriptProgram(labelled, symbols, flags.target),
    file,
    flags.out,
  );
  return 0;
}

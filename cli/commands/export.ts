import { InputError } from "../../cases/errors.ts";
import { loadFile } from "../../corpus/load.ts";
import { cProgram } from "../../report/export/c.ts";
import type { Dialects } from "../../report/export/dialect.ts";
import { typeScriptProgram } from "../../report/export/typescript.ts";
import { DEFAULT_TARGET, kindLabelled } from "../../targets/kinds.ts";
import { NAME_OPTIONS, type TargetOptions } from "../../targets/spec.ts";
import { writeOutput } from "../output.ts";

interface ExportFlags extends TargetOptions {
  as: "c" | "ts";
  target?: string;
  out?: string;
}

const C_NAMES = { malloc: "malloc", free: "free", realloc: "realloc", calloc: "calloc", alignedAlloc: "aligned_alloc" };

export async function exportCase(file: string, flags: ExportFlags): Promise<number> {
  const { stored } = await loadFile(file);
  if (stored.scenario !== undefined)
    throw new InputError(`${file} is a scenario for the runtime, not a list of allocator calls`);
  const { prefix } = flags;
  const usual = Object.fromEntries(Object.entries(C_NAMES).map(([role, name]) => [role, (prefix ?? "") + name]));
  const recorded = stored.labels.symbols;
  const matchesPrefix = prefix === undefined || recorded?.malloc === usual.malloc;
  const named = NAME_OPTIONS.flatMap((option) => (flags[option] === undefined ? [] : [[option, flags[option]]]));
  const symbols = { ...((matchesPrefix && recorded) || usual), ...Object.fromEntries(named) };
  const dialectsOf = (label = DEFAULT_TARGET): Promise<Dialects> | undefined => kindLabelled(label)?.dialects?.();
  const labelled = { ...stored, labels: { ...stored.labels, alignment: flags.alignment ?? stored.labels.alignment } };
  await writeOutput(
    flags.as === "c"
      ? cProgram(labelled, symbols, (await dialectsOf(stored.labels.target))?.c)
      : typeScriptProgram(
          labelled,
          symbols,
          flags.target,
          (await dialectsOf(flags.target ?? stored.labels.target))?.ts,
        ),
    file,
    flags.out,
  );
  return 0;
}

import { InputError } from "../../cases/errors.ts";
import { loadFile } from "../../corpus/load.ts";
import type { Dialects } from "../../targets/export.ts";
import { cProgram, functionsFor, typeScriptProgram } from "../../targets/export.ts";
import { DEFAULT_TARGET, kindLabelled } from "../../targets/kinds.ts";
import { NAME_OPTIONS, type TargetOptions } from "../../targets/spec.ts";
import { writeOutput } from "../output.ts";

interface ExportFlags extends TargetOptions {
  as: "c" | "ts";
  target?: string;
  out?: string;
}

export async function exportCase(file: string, flags: ExportFlags): Promise<number> {
  const { stored } = await loadFile(file);
  if (stored.scenario !== undefined)
    throw new InputError(`${file} is a scenario for the runtime, not a list of allocator calls`);
  const { labels } = stored;
  const functions = functionsFor(
    labels,
    flags.prefix,
    Object.fromEntries(NAME_OPTIONS.map((name) => [name, flags[name]])),
  );
  const dialectsOf = (label = DEFAULT_TARGET): Promise<Dialects> | undefined => kindLabelled(label)?.dialects?.();
  const labelled = { ...stored, labels: { ...labels, alignment: flags.alignment ?? labels.alignment } };
  const { text, leftOut } =
    flags.as === "c"
      ? cProgram(labelled, functions, (await dialectsOf(labels.target))?.c)
      : typeScriptProgram(labelled, functions, flags.target, (await dialectsOf(flags.target ?? labels.target))?.ts);
  await writeOutput(text, file, flags.out);
  for (const what of leftOut) process.stderr.write(`The program does not repeat ${what}, so it may not fail.\n`);
  return 0;
}

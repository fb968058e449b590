/* From flags to a target, and back to the command that replays a failure. */

import { InputError } from "../cases/errors.ts";
import { DEFAULT_TARGET, requireFittingOptions } from "../targets/kinds.ts";
import { flagFor, type TargetOptions, type TargetSpec } from "../targets/spec.ts";
import { type CheckFlags, DEFAULT_MAX_MEMORY, type TargetFlags } from "./flags.ts";
import { TARGET_FLAGS } from "./target-flags.ts";

const OPTIONS = Object.keys(TARGET_FLAGS) as (keyof TargetOptions)[];

/** `sources` are the further files that followed the target. */
export function specFrom(target: string | undefined, flags: TargetFlags, sources: readonly string[] = []): TargetSpec {
  const source = [...sources, ...(flags.source ?? [])];
  const options = Object.fromEntries(OPTIONS.map((option) => [option, flags[option]]));
  const spec = { ...options, target: target ?? DEFAULT_TARGET, source: source.length > 0 ? source : undefined };
  requireFittingOptions(spec);
  return spec;
}

export function requireFitForQueue({ coverage }: TargetSpec): void {
  if (coverage)
    throw new InputError("--coverage does not go with --queue, whose workers run elsewhere. Use --shard, then report");
}

/** The flags that change what the target is, without the target itself. */
export function specFlags(spec: TargetSpec): string[] {
  return OPTIONS.flatMap((option) =>
    [spec[option] ?? []]
      .flat()
      .flatMap((value) => (value === true ? flagFor(option) : [flagFor(option), String(value)])),
  );
}

/** What `replay` needs after the file to check the same target in the same way. */
export function replayFlags(spec: TargetSpec, { skip = [], hangAfter, maxMemory }: CheckFlags): string[] {
  return [
    ...valued("--target", spec.target === DEFAULT_TARGET && !spec.canary ? undefined : spec.target),
    ...specFlags(spec),
    ...skip.flatMap((property) => valued("--skip", property)),
    ...valued("--hang-after", hangAfter),
    ...valued("--max-memory", maxMemory === DEFAULT_MAX_MEMORY ? undefined : maxMemory),
  ];
}

export function replayCommand(file: string, flags: readonly string[]): string {
  // Under npm or npx the program is not on the user's own PATH.
  const program = process.env.npm_command ? ["npx", "allocheck"] : ["allocheck"];
  return [...program, "replay", file.startsWith("-") ? `./${file}` : file, ...flags].map(quote).join(" ");
}

function valued(flag: string, value: string | number | undefined): string[] {
  return value === undefined ? [] : [flag, String(value)];
}

function quote(word: string): string {
  if (process.platform === "win32") return /^[\w@+=:,./\\-]+$/.test(word) ? word : `"${word.replaceAll('"', '""')}"`;
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

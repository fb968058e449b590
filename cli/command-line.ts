/* From flags to a target, and back to the command that replays a failure. */
import { C_FUNCTIONS, flagFor, requireFittingFlags, type TargetSpec } from "../targets/spec.ts";
import type { CheckFlags, TargetFlags } from "./flags.ts";

export function specFrom(target: string, flags: TargetFlags): TargetSpec {
  const { prefix, alignment, coalesces, differential, libphp, canary } = flags;
  const spec = { target, prefix, names: namesFrom(flags), alignment, coalesces, differential, libphp, canary };
  requireFittingFlags(spec);
  return spec;
}

export function namesFrom(flags: Omit<TargetFlags, "maxMemory">): NonNullable<TargetSpec["names"]> {
  return Object.fromEntries(C_FUNCTIONS.flatMap((name) => (flags[name] === undefined ? [] : [[name, flags[name]]])));
}

/** The flags that change what the target is, without the target itself. */
export function specFlags({
  prefix,
  names = {},
  alignment,
  coalesces,
  differential,
  libphp,
  canary,
}: TargetSpec): string[] {
  return [
    ...valued("--prefix", prefix),
    ...C_FUNCTIONS.flatMap((name) => valued(flagFor(name), names[name])),
    ...valued("--alignment", alignment),
    ...valued("--libphp", libphp),
    ...Object.entries({ "--coalesces": coalesces, "--differential": differential, "--canary": canary }).flatMap(
      ([flag, on]) => (on ? flag : []),
    ),
  ];
}

/** What `replay` needs after the file to check the same target in the same way. */
export function replayFlags(spec: TargetSpec, { skip = [], hangAfter, maxMemory }: CheckFlags): string[] {
  return [
    ...valued("--target", spec.target === "zendmm" && !spec.canary ? undefined : spec.target),
    ...specFlags(spec),
    ...skip.flatMap((property) => valued("--skip", property)),
    ...valued("--hang-after", hangAfter),
    ...valued("--max-memory", maxMemory === 2 * 2 ** 30 ? undefined : maxMemory),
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

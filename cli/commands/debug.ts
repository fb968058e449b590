import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InputError } from "../../cases/errors.ts";
import { promisesLabel } from "../../corpus/export-labels.ts";
import { loadFile } from "../../corpus/load.ts";
import { BUILD_FLAGS, cProgram } from "../../targets/export.ts";
import { specFrom } from "../command-line.ts";
import type { CheckFlags } from "../flags.ts";
import { withSession } from "../isolated.ts";
import { Printer } from "../print.ts";

interface DebugFlags extends CheckFlags {
  target: string;
}

/** Every failed check goes through `report_failure`. Its alarm would take a breakpoint for a hang. */
const GDB_COMMANDS = [
  "set breakpoint pending on",
  "break report_failure",
  "handle SIGALRM ignore noprint",
  "run",
  "backtrace",
];

/** The case runs as its exported program, which is one process with nothing of the harness in it. */
export async function debug(file: string, flags: DebugFlags): Promise<number> {
  const { stored } = await loadFile(file);
  if (stored.scenario !== undefined) throw new InputError(`${file} is not a list of allocator calls`);
  // How to build comes from the target that the user names, and never from the case's labels.
  const info = await withSession(specFrom(flags.target, flags), flags, async (session) => session.info);
  if (!info.build || !info.functions) throw new InputError(`gdb runs native code, which ${flags.target} is not`);
  const labels = { ...stored.labels, alignment: info.alignment, build: info.build, promises: promisesLabel(info) };
  const { text, leftOut } = cProgram({ ...stored, labels }, info.functions, undefined);
  for (const what of leftOut) new Printer(false).notice(`The program does not repeat ${what}, so it may not fail.`);
  const folder = mkdtempSync(join(tmpdir(), "allocheck-debug-"));
  try {
    const [source, program] = [join(folder, "repro.c"), join(folder, "repro")];
    writeFileSync(source, [...text].join(""));
    const [compiler, ...given] = (process.env.CC || "cc").trim().split(/\s+/);
    if (runInTerminal(compiler, [...given, ...BUILD_FLAGS, "-O0", source, ...info.build, "-o", program]) !== 0)
      throw new InputError(`Cannot build the program for ${file}`);
    const commands = GDB_COMMANDS.flatMap((command) => ["-ex", command]);
    // Ctrl-C is for gdb.
    process.on("SIGINT", () => {});
    return runInTerminal("gdb", ["-q", ...commands, program]);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function runInTerminal(command: string, words: readonly string[]): number {
  const env = { ...process.env, ASAN_OPTIONS: "abort_on_error=1:detect_leaks=0", UBSAN_OPTIONS: "abort_on_error=1" };
  const { status, error } = spawnSync(command, words, { stdio: "inherit", env });
  if (error) throw new InputError(`Cannot run ${command}: ${error.message}`);
  return status ?? 1;
}

import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { projectFile } from "../measure.ts";

/** Inputs are long from the start, and stay so: short ones spend their time in libFuzzer, not in the allocator. */
export const PEER_FLAGS: readonly string[] = ["-len_control=0", "-reduce_inputs=0", "-verbosity=0", "-print_funcs=0"];

export function clang(folder: string, args: readonly string[]): void {
  execFileSync("clang", ["-O2", "-g", "-Wall", "-Wextra", "-Werror", ...args], { cwd: folder, stdio: "pipe" });
}

/** Links the harness with `adapter`: sources, libraries and flags. Gives the program's path. */
export function buildPeer(folder: string, harnessFile: string, adapter: readonly string[]): string {
  // The harness's own edges guide the search where a library has none. Tracing its comparisons would only cost time.
  clang(folder, ["-fsanitize-coverage=inline-8bit-counters,pc-table", "-c", harnessFile, "-o", "harness.o"]);
  clang(folder, ["-fsanitize=fuzzer", "harness.o", ...adapter, "-o", "peer"]);
  return join(folder, "peer");
}

/** The peer for a shared library with malloc's own names. */
export function buildLibraryPeer(folder: string, library: string, defines: readonly string[]): string {
  clang(folder, ["-fno-builtin", ...defines, "-c", projectFile("bench/libfuzzer/plain.c"), "-o", "plain.o"]);
  return buildPeer(folder, projectFile("bench/libfuzzer/harness.c"), ["plain.o", `-l:${library}`]);
}

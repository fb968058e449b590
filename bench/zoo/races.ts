/* How soon each fault of the thread-caching C allocator is found, and whether its case replays. */
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { CheckResult } from "../../report/result.ts";
import { CLI, execute, figure, median, printTable, projectFile, scratchFolder } from "../measure.ts";

const SOURCE = projectFile("bench/zoo/c/caching.c");
const REPLAYS = 20;

export function raceNames(): string[] {
  const [, body] = /enum fault \{\s*NONE,([^}]*)\}/.exec(readFileSync(SOURCE, "utf8")) ?? [];
  return [...body.matchAll(/^ {2}(\w+),/gm)].map(([, name]) => name);
}

export interface RaceFlags {
  faults: string[];
  seeds: number;
  seconds: number;
  threadModes?: string;
}

export function benchRaces({ faults, seeds, seconds, threadModes }: RaceFlags): void {
  const cwd = scratchFolder("races");
  const run = (...words: string[]): CheckResult =>
    JSON.parse(execute(process.execPath, [CLI, ...words, "--json"], { cwd }).stdout);
  const rows = faults.map((fault) => {
    const cflags = `--cflags=-DFAULT=${fault}${fault === "TORN_COLLECT" ? " -DCOUNTS_BLOCKS" : ""}`;
    const flags = [cflags, "--threads=4", ...(threadModes ? [`--thread-modes=${threadModes}`] : [])];
    const found = Array.from({ length: seeds }, (_, seed) => {
      rmSync(join(cwd, "corpus"), { recursive: true, force: true });
      const search = ["--jobs=1", "--fail-fast", `--seed=${seed + 1}`, `--time=${seconds}`];
      const result = run("fuzz", SOURCE, ...flags, ...search);
      return result.failures.slice(0, 1).map(({ file, operations }) => {
        const files = new Array<string>(REPLAYS).fill(file as string);
        const replays = run("replay", ...files, "--target", SOURCE, ...flags).failures.length;
        return { seconds: result.seconds, operations, replays };
      });
    }).flat();
    const middle = (field: "seconds" | "operations"): string =>
      found.length === 0 ? "-" : figure(median(found.map((each) => each[field])));
    const certain = found.filter(({ replays }) => replays === REPLAYS).length;
    return [fault, found.length, middle("seconds"), middle("operations"), certain];
  });
  printTable(`Of ${seeds} seeds, with ${seconds} s to search. Seconds and operations are medians, shrinking included`, [
    ["fault", "found", "seconds", "operations", `failed in all ${REPLAYS} replays`],
    ...rows,
  ]);
}

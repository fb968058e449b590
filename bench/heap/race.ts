import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { execute, projectFile, scratchFolder } from "../measure.ts";
import { buildDlmalloc } from "./dlmalloc.ts";
import { Header } from "./stream.ts";
import { streamOf } from "./workloads.ts";

export const CONTENDERS: readonly string[] = ["allocheck", "php", "glibc", "mimalloc", "dlmalloc", "thi.ng"];
const CALLED_FROM_C = ["php", "glibc", "mimalloc"];
/** driver.c's exit status for a library that is not installed. */
const ABSENT = 3;
/** Its free takes time in proportion to the live blocks, so it would never finish. */
const MAX_THI_NG_SLOTS = 50_000;
const BUDGET_MS = "300";

export interface Result {
  /** Per call; one for each round. */
  readonly nanoseconds: number[];
  /** Peak footprint over peak live bytes. */
  overhead: number;
}

/** By workload, then by contender. */
export type Results = Map<string, Map<string, Result>>;

/** Runs each contender in its own process, round after round, so that a slow moment of the machine falls on all. */
export async function race(
  workloads: readonly string[],
  contenders: readonly string[],
  rounds: number,
): Promise<{ results: Results; absent: Set<string> }> {
  const folder = scratchFolder("heap");
  const [driver, wasm, file] = ["driver", "dlmalloc.wasm", "stream"].map((name) => join(folder, name));
  const hasCompiler = execute("cc", ["-O2", projectFile("bench/heap/driver.c"), "-o", driver, "-ldl"]).status === 0;
  const absent = new Set(hasCompiler ? [] : CALLED_FROM_C);
  try {
    buildDlmalloc(wasm);
  } catch {
    absent.add("dlmalloc");
  }
  const results: Results = new Map();
  for (const workload of workloads) {
    console.error(`Running ${workload}`);
    const words = await streamOf(workload);
    const row = new Map<string, Result>();
    writeFileSync(file, words);
    for (const name of new Array<readonly string[]>(rounds).fill(contenders).flat()) {
      if (absent.has(name) || (name === "thi.ng" && words[Header.slotCount] > MAX_THI_NG_SLOTS)) continue;
      const { status, stdout, stderr } = CALLED_FROM_C.includes(name)
        ? execute(driver, [name, file, BUDGET_MS])
        : execute(process.execPath, [projectFile("dist/bench/heap/driver.js"), name, file, BUDGET_MS, wasm]);
      if (status === ABSENT) absent.add(name);
      else if (status !== 0) throw new Error(`${name} failed on ${workload}: ${stderr}`);
      else {
        const [nanoseconds, footprint] = stdout.split(" ").map(Number);
        row.set(name, {
          nanoseconds: [...(row.get(name)?.nanoseconds ?? []), nanoseconds],
          overhead: footprint / words[Header.peakBytes],
        });
      }
    }
    results.set(workload, row);
  }
  return { results, absent };
}

import type { Failure } from "../../cases/failure.ts";
import { type Coverage, toCoverage } from "../../cases/tally.ts";
import type { Engine } from "../../engine/engine.ts";
import { LocalExecutor } from "../../engine/local-executor.ts";

/** Runs seeded cases in this process until one fails. */
export async function runSeeded(
  engine: Engine,
  cases: number,
  seed = "ci",
  hangMs = 20_000,
): Promise<{ failure: Failure | undefined; coverage: Coverage }> {
  const executor = new LocalExecutor(engine);
  const { finding, tally } = await executor.runBatch({
    source: { kind: "generated", seed, shardIndex: 0, shardCount: 1 },
    profile: await executor.probe(),
    start: 0,
    end: cases,
    options: { skip: [], hangMs, recycle: true },
    knownKeys: [],
    returnMs: 2 ** 31,
    stopMs: 2 ** 31,
  });
  return { failure: finding?.failures[0], coverage: toCoverage(tally) };
}

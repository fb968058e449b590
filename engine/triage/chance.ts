/* Failures of threads that run freely, which come on some runs and not on others. */
import type { Case } from "../../cases/case.ts";
import type { Failing, Specimen } from "../../cases/failure.ts";
import { cutAfter } from "../../cases/shrink/shrinker.ts";
import { isSameBug, traitsOf } from "../../cases/signature.ts";
import type { Executor, Outcome, RunOptions } from "../executor.ts";

type CaseRunner = Pick<Executor, "runCase">;

const MEASURED_RUNS = 40;
const MAX_REPLAYS = 400;
const PATIENCE_MS = 3000;

async function* runsOf(runner: CaseRunner, testCase: Case, options: RunOptions, most: number): AsyncGenerator<Outcome> {
  const giveUpAt = performance.now() + PATIENCE_MS;
  for (let count = 0; count < most && (count === 0 || performance.now() < giveUpAt); count++)
    yield await runner.runCase(testCase, options);
}

export async function runUntilFailure(runner: CaseRunner, testCase: Case, options: RunOptions): Promise<Outcome> {
  let last: Outcome | undefined;
  for await (last of runsOf(runner, testCase, options, MAX_REPLAYS)) if (last.failures.length > 0) break;
  return last as Outcome;
}

/** Says how often it fails. Undefined for a hang that did not come again, which the machine may have caused. */
export async function weighChance(
  runner: CaseRunner,
  found: Failing,
  options: RunOptions,
): Promise<Specimen | undefined> {
  const testCase = cutAfter(found.testCase, found.failure);
  const shown: Specimen[] = [];
  let runCount = 0;
  for await (const { failures, trace } of runsOf(runner, testCase, { ...options, traceFrom: 0 }, MEASURED_RUNS)) {
    runCount++;
    if (failures.length > 0) shown.push({ testCase, failure: failures[0], trace });
  }
  if (shown.length === 0 && traitsOf(found.failure).mayComeFromOutside) return undefined;
  const best = shown.find(({ failure }) => isSameBug(found.failure, failure)) ?? shown.at(0);
  const note = `Its threads ran freely, so it is not shrunk, and a replay may pass: it failed in ${shown.length} of ${runCount} further runs.`;
  return { ...(best ?? { testCase, failure: found.failure, trace: [] }), note };
}

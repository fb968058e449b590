import { isCostly, keyOf } from "../failure.ts";
import type { Profile } from "../generate/profile.ts";
import type { Executor, RunOptions, Source } from "./executor.ts";
import { isSameBug, SUSPECT_HANG_MS } from "./shrink-job.ts";
import type { Failing, Triage } from "./triage.ts";

/** A case this short is at or near its minimum. */
const SHORT_ENOUGH = 4;
/** A bug that needs more is not within reach of a brief case. */
const WITHIN_REACH = 20;
const BRIEF_CASES = 700;
const RESTARTS = 5;

/**
 * Shrinking a long case is slow, and can end far from the minimum. Brief generated cases that fail in the same way
 * give it better places to start.
 */
export class Restarter {
  private readonly triage: Triage;
  private readonly executor: Executor;
  private readonly options: RunOptions;
  private readonly profile: Profile;

  constructor(triage: Triage, executor: Executor, options: RunOptions, profile: Profile) {
    this.triage = triage;
    this.executor = executor;
    this.options = { ...options, hangMs: SUSPECT_HANG_MS / 4, recycle: true };
    this.profile = profile;
  }

  /** The shortest of the places to start, each after a quick shrink. */
  async bestStart(found: Failing, isOutOfTime: () => boolean, reportedKeys: readonly string[]): Promise<Failing> {
    const shrink = (start: Failing, effort: "first-look" | "quick"): Promise<Failing> =>
      this.triage.shrink({ testCase: start.testCase, failure: start.failure, reportedKeys, effort }, isOutOfTime);
    let best = await shrink(found, "first-look");
    if (lengthOf(best) <= WITHIN_REACH) best = await shrink(best, "quick");
    if (lengthOf(best) <= SHORT_ENOUGH || best.testCase.config.repeat || best.failure.cause === "miscount") return best;
    let restarts = 0;
    for await (const start of this.briefCasesLike(best, isOutOfTime, reportedKeys)) {
      const shrunk = await shrink(start, "quick");
      if (lengthOf(shrunk) < lengthOf(best)) best = shrunk;
      if (++restarts === RESTARTS || lengthOf(best) <= SHORT_ENOUGH || lengthOf(shrunk) > WITHIN_REACH) break;
    }
    return best;
  }

  private async *briefCasesLike(
    { failure }: Failing,
    isOutOfTime: () => boolean,
    reportedKeys: readonly string[],
  ): AsyncGenerator<Failing> {
    const { profile } = this;
    const options = { ...this.options, endsAtMiscount: true };
    const source: Source = { kind: "generated", seed: keyOf(failure), shardIndex: 0, shardCount: 1, brief: true };
    const knownKeys: string[] = [];
    for (let start = 0; start < BRIEF_CASES && !isOutOfTime(); ) {
      const request = { source, profile, start, end: BRIEF_CASES, options, knownKeys, returnMs: 500, stopMs: 2 ** 31 };
      const { next, finding } = await this.executor.runBatch(request);
      start = next;
      if (finding === undefined) continue;
      if (finding.failures.some(isCostly)) return;
      const seen = finding.failures.find((other) => isSameBug(failure, other, reportedKeys));
      if (seen === undefined) knownKeys.push(...finding.failures.map(keyOf).filter((key) => key !== keyOf(failure)));
      const again = seen && (await this.triage.reproduce(source, finding.index, finding, seen));
      if (again && isSameBug(failure, again.failure, reportedKeys)) yield again;
    }
  }
}

function lengthOf({ testCase }: Failing): number {
  return testCase.operations.length;
}

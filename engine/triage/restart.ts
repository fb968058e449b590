import type { Failing, Failure } from "../../cases/failure.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import { createsBlock, freesBlock } from "../../cases/operation.ts";
import { unpack } from "../../cases/operations.ts";
import { isCostly, isReported, isSameBug, keyOf } from "../../cases/signature.ts";
import type { Executor, Finding, RunOptions, ShrinkTask, Shrunk, Source, Unshown } from "../executor.ts";
import { SUSPECT_HANG_MS } from "./shrink-job.ts";

/** A bug that needs more is not within reach of a brief case. */
const WITHIN_REACH = 20;
const BRIEF_CASES = 700;

/** A case that is `shortEnough` is at or near its minimum. */
export interface Diligence {
  readonly shortEnough: number;
  readonly restarts: number;
}

export const THOROUGH: Diligence = { shortEnough: 3, restarts: 6 };
/** Where each attempt that fails takes a new process, the search would wait seconds for one call less. */
export const FRUGAL: Diligence = { shortEnough: 6, restarts: 2 };

export interface Starts {
  /** The shortest case that shows the same bug. */
  readonly best: Failing;
  /** A failure of another kind that is shorter still. */
  readonly other?: Failing;
}

/** The part of triage that a restart needs. */
interface Sifter {
  shrink(task: ShrinkTask, isOutOfTime: () => boolean): Promise<Shrunk>;
  reproduce(
    source: Source,
    batchStart: number,
    finding: Finding,
    seen: Failure,
  ): Promise<Failing | Unshown | undefined>;
}

/**
 * Shrinking a long case is slow, and can end far from the minimum. Brief generated cases that fail in the same way
 * give it better places to start. One that fails in another way may show the cause of what was only a consequence.
 */
export class Restarter {
  private readonly triage: Sifter;
  private readonly executor: Executor;
  private readonly options: RunOptions;
  private readonly profile: Profile;
  private readonly diligence: Diligence;

  constructor(triage: Sifter, executor: Executor, options: RunOptions, profile: Profile, diligence: Diligence) {
    this.triage = triage;
    this.executor = executor;
    this.options = { ...options, hangMs: SUSPECT_HANG_MS / 4, recycle: true };
    this.profile = profile;
    this.diligence = diligence;
  }

  /** Compares the places to start after a quick shrink of each. */
  async bestStart(found: Failing, isOutOfTime: () => boolean, reportedKeys: readonly string[]): Promise<Starts> {
    const { shortEnough } = this.diligence;
    // Whichever start wins is shrunk to the end afterwards.
    const shrink = ({ testCase, failure }: Failing, effort: "first-look" | "quick"): Promise<Failing> =>
      this.triage.shrink({ testCase, failure, reportedKeys, effort, shortEnough }, isOutOfTime);
    let best = await shrink(found, "first-look");
    if (reportedLength(best) <= WITHIN_REACH) best = await shrink(best, "quick");
    if (reportedLength(best) <= shortEnough || best.testCase.config.repeat || best.failure.cause === "miscount")
      return { best };
    if (isReported(best.failure, reportedKeys)) return { best };
    let shortest = best;
    let restarts = 0;
    for await (const start of this.briefFailures(best, isOutOfTime, reportedKeys)) {
      const shrunk = await shrink(start, "quick");
      if (reportedLength(shrunk) < reportedLength(best) && isSameBug(found.failure, shrunk.failure, reportedKeys))
        best = shrunk;
      if (reportedLength(shrunk) < reportedLength(shortest)) shortest = shrunk;
      if (
        ++restarts === this.diligence.restarts ||
        reportedLength(shortest) <= shortEnough ||
        reportedLength(shrunk) > WITHIN_REACH
      )
        break;
    }
    return { best, other: reportedLength(shortest) < reportedLength(best) ? shortest : undefined };
  }

  /** Every brief case that fails as the given one does, and the first for each other new key. */
  private async *briefFailures(
    { failure }: Failing,
    isOutOfTime: () => boolean,
    reportedKeys: readonly string[],
  ): AsyncGenerator<Failing> {
    const { profile } = this;
    const options = { ...this.options, endsAtMiscount: true };
    const source: Source = { kind: "generated", seed: keyOf(failure), shardIndex: 0, shardCount: 1, brief: true };
    const knownKeys = reportedKeys.filter((key) => key !== keyOf(failure));
    for (let start = 0; start < BRIEF_CASES && !isOutOfTime(); ) {
      const request = { source, profile, start, end: BRIEF_CASES, options, knownKeys, returnMs: 500, stopMs: 2 ** 31 };
      const { next, finding } = await this.executor.runBatch(request);
      start = next;
      if (finding === undefined) continue;
      if (finding.failures.some(isCostly)) return;
      const alike = finding.failures.find((other) => isSameBug(failure, other, reportedKeys));
      if (alike === undefined) knownKeys.push(...finding.failures.map(keyOf).filter((key) => key !== keyOf(failure)));
      const again = await this.triage.reproduce(source, finding.index, finding, alike ?? finding.failures[0]);
      if (typeof again === "object" && !isCostly(again.failure)) yield again;
    }
  }
}

/** As it will be reported: with the harness's own clean-up, where that is what fails. */
function reportedLength({ testCase: { operations, config }, failure }: Failing): number {
  const needsCleanUp =
    failure.index >= operations.length && failure.kind >= 0 && failure.property !== "reclaim" && !config.repeat;
  const list = needsCleanUp ? unpack(operations) : [];
  return operations.length + (needsCleanUp ? list.filter(createsBlock).length - list.filter(freesBlock).length + 1 : 0);
}

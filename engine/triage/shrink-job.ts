import type { Case } from "../../cases/case.ts";
import type { Failure } from "../../cases/failure.ts";
import { bytesAskedBy, type Operation } from "../../cases/operation.ts";
import { unpack } from "../../cases/operations.ts";
import { shrink } from "../../cases/shrink/shrink.ts";
import { type Reproduction, Shrinker, type Trial } from "../../cases/shrink/shrinker.ts";
import { isCostly, isReported, isSameBug } from "../../cases/signature.ts";
import type { Executor, ShrinkJob, Shrunk } from "../executor.ts";
import { examine } from "./examine.ts";

/** A call that has taken this long is suspected of hanging. Only the full time-out convicts. */
export const SUSPECT_HANG_MS = 400;
const LEAST_HANG_MS = 20;
const PATIENCE_MS = 30;
/** A shrink that has taken this long, at this much an attempt, is slow. */
const [SLOW_SHRINK_MS, SLOW_ATTEMPT_MS] = [600, 40];
/** Enough for the passes that guess which few blocks matter. */
const FIRST_LOOK_ATTEMPTS = 40;

export async function runShrinkJob(
  runner: Pick<Executor, "runCase">,
  job: ShrinkJob,
  isOutOfTime: () => boolean,
): Promise<Shrunk> {
  const careful = job.effort === "careful";
  const mostMs = Math.min(job.options.hangMs, SUSPECT_HANG_MS);
  // Many candidates may hang, so each gets a few times as long as the slowest that has not.
  let slowestMs: number | undefined = job.failure.property === "hang" ? 0 : undefined;
  const attempt = async ({ candidate, traced, asksForMore }: Trial): Promise<Reproduction | undefined> => {
    const hangMs = careful ? mostMs : Math.min(mostMs, LEAST_HANG_MS + 3 * (slowestMs ?? mostMs));
    const endsAtMiscount = job.failure.cause !== "miscount";
    const options = {
      ...job.options,
      hangMs,
      endsAtMiscount,
      patienceMs: asksForMore ? PATIENCE_MS : undefined,
      newProcess: careful,
      recycle: !careful,
      isHasty: !careful,
      traceFrom: traced ? 0 : undefined,
    };
    const startTime = performance.now();
    let { failures, trace } = await examine(runner, candidate, options, false);
    if (hangMs < mostMs && failures.some((found) => isDoubtfulHang(found, shrinker, candidate))) {
      ({ failures, trace } = await examine(runner, candidate, { ...options, hangMs: mostMs }, false));
    } else if (job.failure.property !== "hang" && !failures.some(isCostly)) {
      slowestMs = Math.max(0.98 * (slowestMs ?? 0), performance.now() - startTime);
    }
    const failure = failures.find((other) => isSameBug(shrinker.failure, other, job.reportedKeys));
    return failure && { failure, trace };
  };
  const isOver = (): boolean =>
    shrinker.operations.length <= (job.shortEnough ?? -1) ||
    isReported(shrinker.failure, job.reportedKeys) ||
    isOutOfTime();
  const shrinker: Shrinker = new Shrinker(job.testCase, job.failure, isOver);
  if (job.effort === "first-look") shrinker.attemptsLeft = FIRST_LOOK_ATTEMPTS;
  const steps = shrink(shrinker, job.sizeHints, job.effort !== "quick");
  const startTime = performance.now();
  for (let [step, count] = [steps.next(), 1]; !step.done; count++) {
    const reproduction = await attempt(step.value);
    const spentMs = performance.now() - startTime;
    shrinker.isSlow = job.options.isHurried === true && spentMs > Math.max(SLOW_SHRINK_MS, count * SLOW_ATTEMPT_MS);
    step = steps.next(reproduction);
  }
  return { testCase: shrinker.best, failure: shrinker.failure, isFinished: !isOutOfTime() };
}

/** A short time-out also catches a call that is only slow. That is mostly a call of another kind, or a larger one. */
function isDoubtfulHang(found: Failure, { failure, operations }: Shrinker, candidate: Case): boolean {
  if (found.property !== "hang" || failure.property !== "hang") return false;
  const largest = (list: readonly Operation[]): number =>
    list.reduce((most, op) => Math.max(most, bytesAskedBy(op)), 0);
  return found.kind !== failure.kind || largest(unpack(candidate.operations)) > largest(operations);
}

import type { Case } from "../../cases/case.ts";
import type { Failure } from "../../cases/failure.ts";
import { pack, unpack } from "../../cases/operations.ts";
import { cutAfter } from "../../cases/shrink/shrinker.ts";
import { isCostly, traitsOf } from "../../cases/signature.ts";
import type { Property } from "../../properties/violation.ts";
import type { Executor, Outcome, RunOptions } from "../executor.ts";

type CaseRunner = Pick<Executor, "runCase">;

/** What a refused call that was not atomic goes on to break. */
const AFTER_REFUSAL: readonly Property[] = ["contents", "usable-size", "no-overlap", "leak-accounting"];
/** The first run has already waited the whole time-out. */
const SECOND_HANG_MS = 200;

/** Runs a case, and finds the cause of each failure. `withCostly` includes hangs and deaths. */
export async function examine(
  runner: CaseRunner,
  testCase: Case,
  options: RunOptions,
  withCostly = true,
): Promise<Outcome> {
  const outcome = await runner.runCase(testCase, options);
  return { ...outcome, failures: await diagnose(runner, testCase, options, outcome, withCostly) };
}

/** Asks two questions by running the case again: does it fail without its refused calls, and without any writes? */
export async function diagnose(
  runner: CaseRunner,
  testCase: Case,
  options: RunOptions,
  { failures, refused }: Pick<Outcome, "failures" | "refused">,
  withCostly: boolean,
): Promise<Failure[]> {
  const quiet = { ...options, traceFrom: undefined, newProcess: false };

  const diagnosed: Failure[] = [];
  for (const failure of failures) {
    const lacks = (outcome: Outcome): boolean => !outcome.failures.some(({ symptom }) => symptom === failure.symptom);
    // A heap that has lost count of its blocks is probably damaged, and then anything may follow.
    const miscount = failures.find(({ symptom }) => symptom === "too-many");
    if (
      miscount &&
      failure.symptom !== "too-many" &&
      failures.indexOf(miscount) < failures.indexOf(failure) &&
      !traitsOf(failure).isNeverConsequence
    ) {
      diagnosed.push({ ...failure, cause: "miscount" });
      continue;
    }
    // What comes after the failure could show the same symptom for another reason.
    const upTo = cutAfter(testCase, failure);
    const skipsAtomic = options.skip.includes("failure-atomic");
    if (AFTER_REFUSAL.includes(failure.property) && refused[0] < failure.index) {
      const dropped = new Set(refused);
      const operations = pack(unpack(upTo.operations).filter((_, index) => !dropped.has(index)));
      const withoutRefusals = await runner.runCase({ ...testCase, operations }, quiet);
      if (lacks(withoutRefusals)) {
        const message = `a refused call did not leave the heap as it was: ${failure.message}`;
        if (!skipsAtomic)
          diagnosed.push({ ...failure, property: "failure-atomic", symptom: "changed", message, cause: "refusal" });
        continue;
      }
    }
    if (failure.property === "failure-atomic") diagnosed.push({ ...failure, cause: "refusal" });
    else if (failure.symptom === "damaged") diagnosed.push({ ...failure, cause: "bookkeeping" });
    else if (traitsOf(failure).needsWrites || failure.scenario !== undefined || (isCostly(failure) && !withCostly))
      diagnosed.push(failure);
    else {
      const withoutWrites = await runner.runCase(upTo, {
        ...quiet,
        writeOnly: failure.symptom === "not-kept" ? failure.evidence?.ids : [],
        hangMs: Math.min(options.hangMs, SECOND_HANG_MS),
      });
      // A run that something else cut short proves nothing.
      const reached = withoutWrites.failures.every((other) => other.index >= failure.index && !isCostly(other));
      diagnosed.push(lacks(withoutWrites) && reached ? { ...failure, cause: "bookkeeping" } : failure);
    }
  }
  return diagnosed;
}

import type { Case } from "../case.ts";
import { type Failure, isCostly, type Property } from "../failure.ts";
import type { Executor, Outcome, RunOptions } from "./executor.ts";

type CaseRunner = Pick<Executor, "runCase">;

/** What a refused call that was not atomic goes on to break. */
const AFTER_REFUSAL: readonly Property[] = ["contents", "usable-size", "no-overlap", "leak-accounting"];
/** Checks that need the pattern by their nature, so that running without it says nothing. */
const NEED_PATTERN = ["not-kept", "dirty", "changed"];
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
  let withoutRefusals: Outcome | undefined;
  let withoutWrites: Outcome | undefined;
  const diagnosed: Failure[] = [];
  for (const failure of failures) {
    const lacks = (outcome: Outcome): boolean => !outcome.failures.some(({ symptom }) => symptom === failure.symptom);
    const skipsAtomic = options.skip.includes("failure-atomic");
    if (AFTER_REFUSAL.includes(failure.property) && refused[0] < failure.index) {
      const dropped = new Set(refused);
      const operations = testCase.operations.filter((_, index) => !dropped.has(index));
      withoutRefusals ??= await runner.runCase({ ...testCase, operations }, quiet);
      if (lacks(withoutRefusals)) {
        const message = `a refused call did not leave the heap as it was: ${failure.message}`;
        if (!skipsAtomic)
          diagnosed.push({ ...failure, property: "failure-atomic", symptom: "changed", message, cause: "refusal" });
        continue;
      }
    }
    if (failure.property === "failure-atomic") diagnosed.push({ ...failure, cause: "refusal" });
    else if (failure.symptom === "damaged") diagnosed.push({ ...failure, cause: "bookkeeping" });
    else if (
      NEED_PATTERN.includes(failure.symptom) ||
      failure.scenario !== undefined ||
      (isCostly(failure) && !withCostly)
    )
      diagnosed.push(failure);
    else {
      withoutWrites ??= await runner.runCase(testCase, {
        ...quiet,
        noWrites: true,
        hangMs: Math.min(options.hangMs, SECOND_HANG_MS),
      });
      // A run that something else cut short proves nothing.
      const reached = withoutWrites.failures.every((other) => other.index >= failure.index && !isCostly(other));
      diagnosed.push(lacks(withoutWrites) && reached ? { ...failure, cause: "bookkeeping" } : failure);
    }
  }
  return diagnosed;
}

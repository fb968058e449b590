import type { Case } from "../cases/case.ts";
import { hasGaps, withGapsFitted } from "../cases/drafts.ts";
import type { Failure } from "../cases/failure.ts";
import type { Dice } from "../cases/generate/dice.ts";
import type { Profile } from "../cases/generate/profile.ts";
import { shrink } from "../cases/shrink/shrink.ts";
import { Shrinker } from "../cases/shrink/shrinker.ts";
import { isCostly, isSameBug } from "../cases/signature.ts";
import type { Engine } from "../engine/engine.ts";
import type { Outcome, RunOptions } from "../engine/executor.ts";
import { LocalExecutor } from "../engine/local-executor.ts";
import { fittedTo, runOptionsFrom } from "../engine/session.ts";
import { SUSPECT_HANG_MS } from "../engine/triage/shrink-job.ts";
import { describeFailure } from "../report/report.ts";
import { formatFailure, PLAIN } from "../report/text.ts";
import { type AllocatorCase, fromPlain } from "./plain-case.ts";

/** Each attempt that shows a hang waits for it. A count, unlike a deadline, gives the same case on every run. */
const HANG_ATTEMPTS = 150;

/** Generates, runs and shrinks cases in this process, and never waits for a promise. */
export class CaseChecker {
  private readonly engine: Engine;
  private readonly executor: LocalExecutor;
  private readonly profile: Profile;
  private readonly options: RunOptions;

  constructor(engine: Engine) {
    this.engine = engine;
    this.executor = new LocalExecutor(engine);
    this.profile = this.executor.probeNow();
    this.options = fittedTo(engine.info, this.profile, runOptionsFrom({}));
  }

  get sizeHints(): number[] {
    return [this.profile.largest, ...this.profile.edges];
  }

  generate(dice: Dice): Case {
    const draft = this.engine.generate(dice, this.profile, false);
    return hasGaps(draft) ? withGapsFitted(draft, this.run(draft, { traceFrom: 0 }).trace) : draft;
  }

  /** Returns what was checked. */
  assert(plain: AllocatorCase): Outcome {
    const testCase = fromPlain(plain);
    const outcome = this.run(testCase);
    const [failure] = outcome.failures;
    if (failure === undefined) return outcome;
    throw Object.assign(new Error(), { message: this.describe(testCase, failure), property: failure.property });
  }

  /** The smallest case that fails in the same way; undefined if the case passes. */
  minimize(testCase: Case): Case | undefined {
    const [failure] = this.run(testCase).failures;
    if (failure === undefined) return undefined;
    const shrinker = new Shrinker(testCase, failure);
    if (isCostly(failure)) shrinker.attemptsLeft = HANG_ATTEMPTS;
    const steps = shrink(shrinker, this.sizeHints, true);
    for (let step = steps.next(); !step.done; ) {
      const traceFrom = step.value.traced ? 0 : undefined;
      const { failures, trace } = this.run(step.value.candidate, { hangMs: SUSPECT_HANG_MS / 4, traceFrom });
      const same = failures.find((other) => isSameBug(failure, other));
      step = steps.next(same && { failure: same, trace });
    }
    return shrinker.best;
  }

  private describe(testCase: Case, failure: Failure): string {
    const hangMs = isCostly(failure) ? SUSPECT_HANG_MS / 4 : this.options.hangMs;
    const trace = this.run(testCase, { traceFrom: 0, hangMs }).trace.filter(({ index }) => index <= failure.index);
    return formatFailure(describeFailure({ testCase, failure, trace }, { labels: {} }, null, undefined), PLAIN);
  }

  private run(testCase: Case, options: Partial<RunOptions> = {}): Outcome {
    return this.executor.runCaseNow(testCase, { ...this.options, ...options });
  }
}

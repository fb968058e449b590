import type { Profile } from "../../cases/generate/profile.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import { SIGNAL_GRACE_MS, unlessAborted } from "../clock.ts";
import type { BatchResult, BatchRunner, RunOptions, Source } from "../executor.ts";
import type { Findings } from "./findings.ts";
import { type Cursor, Schedule, type Slot } from "./schedule.ts";

/** A batch reports back at least this often, unless its cases share a heap: cutting it would change what they inherit. */
const REPORT_MS = 500;
const NO_LIMIT_MS = 2 ** 31;
/** How long past the deadline a call is waited for: long enough to see a hang of the default length on a busy machine. */
const MAX_OVERRUN_MS = 6000;
/** How long the batches in hand are waited for after a signal. */
const WRAP_UP_MS = 400;

export interface SearchPlan {
  readonly info: TargetInfo;
  /** A new one means that the cases not yet committed have changed. */
  source(): Source;
  readonly profile: Profile;
  readonly options: RunOptions;
  readonly cursor: Cursor;
  /** Infinity if only time limits the search. */
  readonly caseCount: number;
  /** On the clock of `performance.now`; Infinity if only the cases limit the search. */
  readonly deadline: number;
  readonly signal: AbortSignal;
  /** A result has been followed up, and `cursor` no longer includes its cases. */
  onCommit(result: BatchResult, cursor: Cursor): void;
  onUndecided(text: string): void;
}

/** Keeps every runner busy with batches, and follows up what they find in case order. */
export class Search {
  private readonly plan: SearchPlan;
  private readonly runners: readonly BatchRunner[];
  private readonly findings: Findings;
  private readonly schedule: Schedule;
  private readonly idle: BatchRunner[];
  private readonly sources: WeakMap<Slot, Source> = new WeakMap();
  private error: { thrown: unknown } | undefined = undefined;
  private wake: () => void = () => {};

  constructor(plan: SearchPlan, runners: readonly BatchRunner[], findings: Findings) {
    this.plan = plan;
    this.runners = runners;
    this.findings = findings;
    this.idle = [...runners];
    this.schedule = new Schedule(plan.cursor, plan.caseCount, batchSizeFor(plan), 16 * runners.length + 48);
  }

  /** True if every case was run. */
  async run(): Promise<boolean> {
    const { plan, schedule } = this;
    const onAbort = (): void => this.wake();
    plan.signal.addEventListener("abort", onAbort);
    let hasGivenUp = false;
    while (!plan.signal.aborted && !schedule.isDone && this.error === undefined) {
      const timeIsUp = performance.now() >= plan.deadline;
      const slot = schedule.ready(!hasGivenUp && (!timeIsUp || this.idle.length < this.runners.length));
      // No batch starts while a finding waits, since it would only find the same again.
      if (!timeIsUp && !slot?.result?.finding) this.dispatch();
      if (slot) await this.commit(slot);
      else if (timeIsUp && this.idle.length === this.runners.length) break;
      else if (hasGivenUp) {
        plan.onUndecided("A call had not returned when the time was up. It may be a hang; a longer --time would tell");
        break;
      } else {
        hasGivenUp = !(await this.awaitNews(plan.deadline + MAX_OVERRUN_MS));
        if (plan.signal.aborted) await this.wrapUp();
      }
    }
    plan.signal.removeEventListener("abort", onAbort);
    if (this.error) throw this.error.thrown;
    return schedule.isDone;
  }

  /** A batch may hold many seconds of work, and what it has checked so far should count. */
  private async wrapUp(): Promise<void> {
    const { runners, schedule } = this;
    for (const runner of runners) runner.wrapUp?.();
    const giveUpAt = performance.now() + WRAP_UP_MS;
    while (this.idle.length < runners.length && (await this.awaitNews(giveUpAt)));
    for (let slot = schedule.ready(false); slot && !slot.result?.finding; slot = schedule.ready(false))
      await this.commit(slot);
  }

  /** False if none has come by `giveUpAt`. */
  private awaitNews(giveUpAt: number): Promise<boolean> {
    const leftMs = giveUpAt - performance.now();
    return new Promise((resolve) => {
      const timer = leftMs < NO_LIMIT_MS - 1 ? setTimeout(resolve, Math.max(0, leftMs), false) : undefined;
      this.wake = (): void => {
        clearTimeout(timer);
        resolve(true);
      };
    });
  }

  private dispatch(): void {
    const { info, profile, options, deadline } = this.plan;
    const source = this.plan.source();
    while (this.idle.length > 0) {
      const slot = this.schedule.take();
      if (slot === undefined) return;
      this.sources.set(slot, source);
      const runner = this.idle.pop() as BatchRunner;
      const { knownKeys, hangMs, endsAtMiscount, isHasty } = this.findings;
      const stopMs = Math.min(NO_LIMIT_MS, deadline - performance.now());
      const request = {
        source,
        profile,
        start: slot.start,
        end: slot.end,
        knownKeys,
        stopMs,
        watches: source.kind === "generated",
      };
      runner
        .runBatch({
          ...request,
          options: { ...options, hangMs, endsAtMiscount, isHasty, recycle: true },
          returnMs: info.stateful ? NO_LIMIT_MS : REPORT_MS,
        })
        .then(
          (result) => this.schedule.finish(slot, result),
          (thrown) => {
            this.error ??= { thrown };
          },
        )
        .finally(() => {
          this.idle.push(runner);
          this.wake();
        });
    }
  }

  private async commit(slot: Slot): Promise<void> {
    const { plan } = this;
    const result = slot.result as BatchResult;
    const source = this.sources.get(slot) as Source;
    if (result.finding) {
      const lead = { source, batchStart: slot.start, finding: result.finding };
      const following = this.findings.followUp(lead, plan.deadline, () => plan.signal.aborted);
      const isDone = await unlessAborted(following, plan.signal, SIGNAL_GRACE_MS);
      if (isDone === undefined) await this.findings.abandon();
      // The cursor stays, so that a resumed campaign comes to this case again.
      if (!isDone) return;
    }
    this.schedule.commit(slot);
    // What a case finds must not depend on how far ahead of a discovery it was run.
    if (plan.source() !== source && performance.now() < plan.deadline) this.schedule.recall();
    plan.onCommit(result, this.schedule.cursor);
  }
}

function batchSizeFor({ info, source }: SearchPlan): number {
  if (source().kind === "exhaustive") return 8192;
  // Most cases with threads start a process, which takes as long as dozens of others.
  if ((info.threads ?? 1) > 1) return 64;
  return info.stateful ? 512 : 128;
}

import type { Profile } from "../../cases/generate/profile.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { BatchResult, BatchRunner, RunOptions, Source } from "../executor.ts";
import type { Findings } from "./findings.ts";
import { type Cursor, Schedule, type Slot } from "./schedule.ts";

/** A batch reports back at least this often, unless its cases share a heap: cutting it would change what they inherit. */
const REPORT_MS = 500;
const NO_LIMIT_MS = 2 ** 31;

export interface SearchPlan {
  readonly info: TargetInfo;
  readonly source: Source;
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
}

/** Keeps every runner busy with batches, and follows up what they find in case order. */
export class Search {
  private readonly plan: SearchPlan;
  private readonly runners: readonly BatchRunner[];
  private readonly findings: Findings;
  private readonly schedule: Schedule;
  private readonly idle: BatchRunner[];
  private error: { thrown: unknown } | undefined = undefined;
  private wake: () => void = () => {};

  constructor(plan: SearchPlan, runners: readonly BatchRunner[], findings: Findings) {
    const batchSize = plan.source.kind === "exhaustive" ? 8192 : plan.info.stateful ? 512 : 128;
    this.plan = plan;
    this.runners = runners;
    this.findings = findings;
    this.idle = [...runners];
    this.schedule = new Schedule(plan.cursor, plan.caseCount, batchSize, 16 * runners.length + 48);
  }

  /** True if every case was run. */
  async run(): Promise<boolean> {
    const { plan, schedule } = this;
    const onAbort = (): void => this.wake();
    plan.signal.addEventListener("abort", onAbort);
    while (!plan.signal.aborted && !schedule.isDone && this.error === undefined) {
      const timeIsUp = performance.now() >= plan.deadline;
      const slot = schedule.ready(!timeIsUp || this.idle.length < this.runners.length);
      // No batch starts while a finding waits, since it would only find the same again.
      if (!timeIsUp && !slot?.result?.finding) this.dispatch();
      if (slot) await this.commit(slot);
      else if (timeIsUp && this.idle.length === this.runners.length) break;
      else
        await new Promise<void>((resolve) => {
          this.wake = resolve;
        });
    }
    plan.signal.removeEventListener("abort", onAbort);
    if (this.error) throw this.error.thrown;
    return schedule.isDone;
  }

  private dispatch(): void {
    const { info, source, profile, options, deadline } = this.plan;
    while (this.idle.length > 0) {
      const slot = this.schedule.take();
      if (slot === undefined) return;
      const runner = this.idle.pop() as BatchRunner;
      const { knownKeys, hangMs, endsAtMiscount } = this.findings;
      const stopMs = Math.min(NO_LIMIT_MS, deadline - performance.now());
      const request = { source, profile, start: slot.start, end: slot.end, knownKeys, stopMs };
      runner
        .runBatch({
          ...request,
          options: { ...options, hangMs, endsAtMiscount, recycle: true },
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
    if (result.finding)
      await this.findings.followUp(result.finding, slot.start, plan.deadline, () => plan.signal.aborted);
    this.schedule.commit(slot);
    plan.onCommit(result, this.schedule.cursor);
  }
}

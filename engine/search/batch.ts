import type { Case } from "../../cases/case.ts";
import type { Config } from "../../cases/config.ts";
import { isSparingSweep } from "../../cases/generate/case-for.ts";
import { recycle } from "../../cases/operations.ts";
import { CASES, emptyTally, type Tally } from "../../cases/tally.ts";
import type { Engine, Run } from "../engine.ts";
import type { BatchRequest, BatchResult } from "../executor.ts";
import { bitOf } from "./detour.ts";
import { canWatch, isWatched, type LeakStatistics } from "./leak-statistics.ts";
import { campaignIndex, detourOf, numberOf } from "./source.ts";
import { Stride } from "./stride.ts";

const MAX_STRIDE = 128;

/** Steps through the cases of a batch, and pauses at each that fails. */
export class Batch {
  readonly tally: Tally = emptyTally();
  /** The case being run, or the next one. */
  index: number;
  run: Run | undefined = undefined;
  injected: Config | undefined = undefined;
  readonly leakStatistics: LeakStatistics = { watched: 0, lost: 0 };
  /** Its time ran out, or the run is being stopped. */
  isAbandoned = false;
  private readonly stride: Stride = new Stride(MAX_STRIDE);
  /** The run ends by asking for the largest block, which the target has not promised. */
  private isWatching = false;
  private readonly engine: Engine;
  private readonly request: BatchRequest;
  private readonly draft: (index: number) => Case;
  private readonly onCase: () => void;
  private readonly startTime: number = performance.now();
  private readonly notices: Set<string> = new Set();
  private movedAtMs = 0;
  private longestCallMs = 0;
  private base: Case | undefined = undefined;
  private variants: Config[] = [];

  constructor(engine: Engine, request: BatchRequest, draft: (index: number) => Case, onCase: () => void) {
    this.engine = engine;
    this.request = request;
    this.draft = draft;
    this.onCase = onCase;
    this.index = request.start;
  }

  get result(): BatchResult {
    return {
      next: this.index,
      tally: [...this.tally],
      leakStatistics: this.leakStatistics,
      notices: [...this.notices],
      longestCallMs: this.longestCallMs,
    };
  }

  /** True when the batch is over, or when `run` is over and has failed. */
  step(): boolean {
    const { request } = this;
    const elapsed = performance.now() - this.startTime;
    const isStalled = this.run?.isStalled === true;
    this.longestCallMs = Math.max(this.longestCallMs, elapsed - this.movedAtMs);
    if (!isStalled) this.movedAtMs = elapsed;
    // A call that is still running when the time is up may be a hang.
    if (this.isAbandoned || (elapsed > request.stopMs && !isStalled)) {
      this.run = undefined;
      this.isAbandoned = true;
      return true;
    }
    if (this.run === undefined) {
      const timeIsUp = elapsed > request.returnMs && this.index > request.start;
      if (this.variants.length === 0 && (this.index === request.end || timeIsUp)) return true;
      this.run = this.startRun();
    }
    if (!this.run.advance(this.stride.at(elapsed))) return false;
    for (const text of this.run.notices ?? []) this.notices.add(text);
    const isLoss = this.isWatching && this.noteWatched(this.run);
    if (this.run.failures.length > 0 && !isLoss) return !this.startsOverUnwatched(this.run);
    if (this.injected === undefined && this.hasVariants()) this.variants = this.run.variants?.() ?? [];
    this.run = undefined;
    if (this.variants.length > 0) return false;
    if (request.source.kind === "generated") recycle((this.base as Case).operations);
    this.endCase();
    return false;
  }

  /** After a failure, the time until the next step is not the target's. */
  endCase(): void {
    this.movedAtMs = performance.now() - this.startTime;
    this.run = undefined;
    this.variants = [];
    this.tally[CASES]++;
    this.index++;
  }

  private startRun(): Run {
    this.injected = this.variants.pop();
    if (this.injected === undefined || this.base === undefined) this.base = this.draft(this.index);
    const testCase = this.injected ? { ...this.base, config: { ...this.base.config, ...this.injected } } : this.base;
    this.onCase();
    const { source, profile, options, watches, knownKeys } = this.request;
    this.isWatching =
      watches === true &&
      this.injected === undefined &&
      canWatch(this.engine.info, profile, options) &&
      isWatched(testCase, campaignIndex(source, this.index));
    const makesEveryRequest = source.kind === "generated" && isSparingSweep(profile, campaignIndex(source, this.index));
    const coalescesTo = this.isWatching ? profile.largest : options.coalescesTo;
    return this.engine.start(testCase, { ...options, knownKeys, coalescesTo, makesEveryRequest }, this.tally);
  }

  private hasVariants(): boolean {
    const { source, profile } = this.request;
    return source.kind === "generated" && !(detourOf(source, profile, this.index) & bitOf("faults"));
  }

  /** True if all that went wrong is that the largest block was refused. */
  private noteWatched({ failures, testCase }: Run): boolean {
    const { leakStatistics, request } = this;
    const isLoss = failures.length === 1 && failures[0].symptom === "not-coalesced";
    if (isLoss || failures.length === 0) leakStatistics.watched++;
    if (!isLoss) return false;
    leakStatistics.lost++;
    const { length } = testCase.operations;
    if (leakStatistics.loss === undefined || length < leakStatistics.loss.length)
      leakStatistics.loss = { number: numberOf(request.source, request.profile, this.index), length };
    return true;
  }

  /** A failure after the last operation may need the watch's own calls, which are no part of the case. */
  private startsOverUnwatched({ failures, testCase }: Run): boolean {
    if (!this.isWatching || failures.every(({ index }) => index < testCase.operations.length)) return false;
    this.isWatching = false;
    this.run = this.engine.start(testCase, this.request.options, this.tally);
    return true;
  }
}

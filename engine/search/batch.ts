import type { Case } from "../../cases/case.ts";
import type { Config } from "../../cases/config.ts";
import { recycle } from "../../cases/operations.ts";
import { CASES, emptyTally, type Tally } from "../../cases/tally.ts";
import type { Engine, Run } from "../engine.ts";
import type { BatchRequest } from "../executor.ts";

/** Calls between looks at the clock. */
const STRIDE = 128;

/** Steps through the cases of a batch, and pauses at each that fails. */
export class Batch {
  readonly tally: Tally = emptyTally();
  /** The case being run, or the next one. */
  index: number;
  run: Run | undefined = undefined;
  injected: Config | undefined = undefined;
  private readonly engine: Engine;
  private readonly request: BatchRequest;
  private readonly draft: (index: number) => Case;
  private readonly onCase: () => void;
  private readonly startTime: number = performance.now();
  private base: Case | undefined = undefined;
  private variants: Config[] = [];

  constructor(engine: Engine, request: BatchRequest, draft: (index: number) => Case, onCase: () => void) {
    this.engine = engine;
    this.request = request;
    this.draft = draft;
    this.onCase = onCase;
    this.index = request.start;
  }

  /** True when the batch is over, or when `run` is over and has failed. */
  step(): boolean {
    const { request } = this;
    const elapsed = performance.now() - this.startTime;
    if (elapsed > request.stopMs) {
      this.run = undefined;
      return true;
    }
    if (this.run === undefined) {
      const timeIsUp = elapsed > request.returnMs && this.index > request.start;
      if (this.variants.length === 0 && (this.index === request.end || timeIsUp)) return true;
      this.run = this.startRun();
    }
    if (!this.run.advance(STRIDE)) return false;
    if (this.run.failures.length > 0) return true;
    if (this.injected === undefined && request.source.kind === "generated") this.variants = this.run.variants?.() ?? [];
    this.run = undefined;
    if (this.variants.length > 0) return false;
    if (request.source.kind === "generated") recycle((this.base as Case).operations);
    this.endCase();
    return false;
  }

  endCase(): void {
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
    return this.engine.start(testCase, this.request.options, this.tally);
  }
}

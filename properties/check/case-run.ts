import { Footprint } from "../../model/footprint.ts";
import { type Adapter, CreationRefused, type Subject } from "../adapter.ts";
import { type Case, Op, type Operation, operation } from "../case.ts";
import { InputError, messageOf } from "../errors.ts";
import { type Failure, type Property, Violation } from "../failure.ts";
import { BLOCKS, CALLS, checksOf, REFUSALS, type Tally } from "../tally.ts";
import type { CallObserver } from "../trace.ts";
import { LockStep } from "./lock-step.ts";
import { notCoalesced, requireReclaimed } from "./reclaim.ts";
import { auditRefusedCreation } from "./zend-audit.ts";

export interface CheckOptions {
  readonly skip: readonly Property[];
  /** The largest block of a fresh heap, where the target promises to coalesce. */
  readonly coalescesTo?: number;
  /** Leave all other blocks untouched, to learn whether a failure needs them written. */
  readonly writeOnly?: readonly number[];
  readonly recycle?: boolean;
  /** End the case when the target counts too many blocks, rather than go on to what may follow from that. */
  readonly endsAtMiscount?: boolean;
  /** Report calls to the observer from this operation on. */
  readonly traceFrom?: number;
}

const PER_BLOCK = (["no-overlap", "alignment", "bounds", "contents"] as const).map(checksOf);
const PER_ZEND_BLOCK = (["usage", "limit", "placement"] as const).map(checksOf);
const [USABLE, ZEROED, ATOMIC, LEAKS, SEGMENT, RECLAIM, CRASH, HANG] = (
  ["usable-size", "zeroed", "failure-atomic", "leak-accounting", "segment-config", "reclaim", "crash", "hang"] as const
).map(checksOf);

type Stage = "create" | "operations" | "clean-up" | "largest-block" | "finish" | "done";

/** One run of one case, advanced a few calls at a time so that a watchdog can tell slow from stuck. */
export class CaseRun {
  readonly testCase: Case;
  readonly failures: Failure[] = [];
  private readonly adapter: Adapter;
  private readonly options: CheckOptions;
  private readonly tally: Tally;
  private readonly observer: CallObserver | undefined;
  private readonly countsBefore: readonly number[];
  private subject: Subject | undefined = undefined;
  private step: LockStep | undefined = undefined;
  private stage: Stage = "create";
  private next = 0;
  private nextInspection = 1024;

  constructor(adapter: Adapter, testCase: Case, options: CheckOptions, tally: Tally, observer?: CallObserver) {
    this.adapter = adapter;
    this.testCase = testCase;
    this.options = options;
    this.tally = tally;
    this.observer = observer;
    this.countsBefore = this.counts();
  }

  get index(): number {
    return this.step?.index ?? 0;
  }

  /** The places of the calls that were refused. */
  get refused(): number[] {
    return this.testCase.config.repeat ? [] : (this.step?.refused ?? []);
  }

  get storageCallCount(): number {
    return this.subject?.zend?.ledger?.callCount ?? 0;
  }

  /** Makes up to `callCount` calls. True when the run is over. */
  advance(callCount: number): boolean {
    try {
      if (this.step === undefined) this.create();
      else if (this.stage === "operations") this.applyOperations(this.step, callCount);
      else if (this.stage === "clean-up") this.cleanUp(this.step);
      else if (this.stage === "largest-block") this.takeLargestBlock(this.step);
      else this.finish(this.step);
    } catch (thrown) {
      if (thrown instanceof InputError) throw thrown;
      this.abort(thrown instanceof Violation ? thrown : crashOf(thrown));
      if (this.stage !== "finish") this.disposeQuietly();
      this.stage = "done";
    }
    if (this.stage === "done") this.countChecks();
    return this.stage === "done";
  }

  /** Records a violation at the call in progress. */
  abort({ property, symptom, message, evidence }: Violation): void {
    const kind = this.step?.kind ?? -1;
    const repeats = (failure: Failure): boolean => failure.symptom === symptom && failure.kind === kind;
    if (this.options.skip.includes(property) || this.failures.some(repeats)) return;
    this.failures.push({ property, symptom, message, evidence, index: this.index, kind });
  }

  private create(): void {
    const { adapter, options } = this;
    const { config } = this.testCase;
    try {
      this.subject = adapter.create(config, options.recycle === true);
    } catch (thrown) {
      if (!(thrown instanceof CreationRefused)) throw thrown;
      auditRefusedCreation(config, thrown);
      this.stage = "done";
      return;
    }
    this.step = new LockStep(this.subject, adapter.info, config, options.writeOnly, this.tally, (found) => {
      if (options.endsAtMiscount && found.symptom === "too-many" && !options.skip.includes(found.property)) throw found;
      this.abort(found);
    });
    if (config.repeat) this.step.footprint = new Footprint(this.subject.memory.isAddressSpace);
    this.stage = "operations";
  }

  private applyOperations(step: LockStep, callCount: number): void {
    const { operations } = this.testCase;
    const end = Math.min(operations.length, this.next + callCount);
    // Later rounds would only repeat the first in the trace.
    const traced = end >= (this.options.traceFrom ?? Number.POSITIVE_INFINITY) && !step.footprint?.round;
    step.observer = traced ? this.observer : undefined;
    for (let index = this.next; index < end; index++) {
      step.index = index;
      step.apply(operations[index]);
    }
    this.next = end;
    if (end === operations.length) {
      step.index = end;
      if (!step.footprint?.round) step.inspect();
      this.stage = step.footprint || this.options.coalescesTo ? "clean-up" : "finish";
    } else if (end >= this.nextInspection) {
      // Spaced out so that the whole case costs O(n).
      this.nextInspection = end + Math.max(4096, 8 * step.live.count, end / 8);
      step.inspect();
    }
  }

  private cleanUp(step: LockStep): void {
    const { footprint, live } = step;
    if (live.lowest !== undefined) {
      step.apply(operation(Op.free, live.lowest.id));
      return;
    }
    this.stage = "largest-block";
    if (footprint === undefined) return;
    const verdict = footprint.endRound(step.refused.length, (this.subject as Subject).memory.taken());
    step.kind = -1;
    // The harness's own garbage would pass for a slow drip.
    if (verdict !== "dripping" || !this.adapter.info.servesProcess) requireReclaimed(verdict, footprint);
    if (verdict === "settled" || footprint.round >= (this.testCase.config.repeat ?? 0)) return;
    step.refused = [];
    this.next = 0;
    this.stage = "operations";
  }

  private takeLargestBlock(step: LockStep): void {
    const size = this.options.coalescesTo;
    this.tally[RECLAIM]++;
    if (size) {
      const id = this.testCase.operations.reduce((top: number, op: Operation) => Math.max(top, op.id + 1), 0);
      step.apply(operation(Op.alloc, id, size));
      if (step.live.count === 0) throw notCoalesced(size);
      step.apply(operation(Op.free, id));
    }
    this.stage = "finish";
  }

  private finish(step: LockStep): void {
    step.dispose();
    this.stage = "done";
  }

  private disposeQuietly(): void {
    try {
      this.subject?.dispose?.();
    } catch {
      // The heap has already failed; what it throws now is the same bug.
    }
  }

  private counts(): number[] {
    const tally = this.tally;
    return [
      tally[BLOCKS],
      tally[CALLS + Op.calloc],
      tally[REFUSALS],
      tally[CALLS + Op.reset] + tally[CALLS + Op.bailout],
    ];
  }

  /** Derived once per case, to keep counting off the hot path. */
  private countChecks(): void {
    const { tally, subject } = this;
    const [blocks, callocs, refusals, resets] = this.counts().map((count, index) => count - this.countsBefore[index]);
    for (const slot of PER_BLOCK) tally[slot] += blocks;
    if (subject?.zend) for (const slot of PER_ZEND_BLOCK) tally[slot] += blocks + refusals;
    if (subject?.usableSize) tally[USABLE] += blocks;
    if (subject?.calloc) tally[ZEROED] += callocs;
    if (this.adapter.info.family === "zendmm") tally[SEGMENT]++;
    tally[ATOMIC] += refusals;
    tally[LEAKS] += subject?.liveBlocks ? blocks : subject?.zend?.ledger ? resets : 0;
    tally[CRASH] += blocks + refusals;
    tally[HANG] += blocks + refusals;
  }
}

function crashOf(thrown: unknown): Violation {
  const text = messageOf(thrown).slice(0, 2000);
  const name = thrown instanceof Error ? `${thrown.name}: ` : "";
  // Numbers vary from case to case; the words name the bug.
  const symptom = text.replace(/-?0x[\da-f]+|-?\d+(\.\d+)?|undefined|NaN/gi, "N").slice(0, 60);
  return new Violation("crash", symptom, `the target threw ${name}${text}`);
}

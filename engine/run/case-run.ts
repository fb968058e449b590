import { Op } from "../../cases/calls/table.ts";
import type { Case } from "../../cases/case.ts";
import type { Config } from "../../cases/config.ts";
import { InputError, messageOf } from "../../cases/errors.ts";
import type { Failure } from "../../cases/failure.ts";
import { operation } from "../../cases/operation.ts";
import { RowReader } from "../../cases/pieces.ts";
import { checksOf, type Tally } from "../../cases/tally.ts";
import type { CallObserver } from "../../cases/trace.ts";
import { Footprint } from "../../model/footprint.ts";
import { threw } from "../../properties/crash.ts";
import { notCoalesced, requireReclaimed } from "../../properties/reclaim.ts";
import { Violation } from "../../properties/violation.ts";
import type { Adapter, Subject } from "../adapter.ts";
import { requireAddressSpace } from "../address-space.ts";
import type { EngineOptions, Run } from "../engine.ts";
import { CaseLog } from "./case-log.ts";
import { LockStep } from "./lock-step.ts";
import { plainlyCannotBeServed, TRAP_HINT } from "./room.ts";

const RECLAIM = checksOf("reclaim");

type Stage = "create" | "operations" | "clean-up" | "largest-block" | "finish" | "done";

export function requireAllocatorCase({ scenario }: Case, targetName: string): void {
  if (scenario !== undefined) throw new InputError(`this case is for the runtime, and cannot run on ${targetName}`);
}

/** One run of one case on an adapter, from the making of its heap to the end of it. */
export class CaseRun implements Run {
  readonly testCase: Case;
  readonly failures: readonly Failure[];
  private readonly adapter: Adapter;
  private readonly options: EngineOptions;
  private readonly tally: Tally;
  private readonly log: CaseLog;
  private readonly rows: RowReader;
  private readonly observer: CallObserver | undefined;
  private subject: Subject | undefined = undefined;
  private step: LockStep | undefined = undefined;
  private stage: Stage = "create";
  private next = 0;
  /** The ids that clean-up has still to free, the lowest block last. */
  private leftovers: number[] = [];
  private nextInspection = 1024;

  constructor(adapter: Adapter, testCase: Case, options: EngineOptions, tally: Tally, observer?: CallObserver) {
    requireAllocatorCase(testCase, adapter.info.name);
    this.adapter = adapter;
    this.testCase = testCase;
    this.rows = new RowReader(testCase.operations);
    this.options = options;
    this.tally = tally;
    this.observer = observer;
    this.log = new CaseLog(options, tally);
    this.failures = this.log.failures;
  }

  get index(): number {
    return this.step?.index ?? 0;
  }

  get refused(): number[] {
    return this.testCase.config.repeat ? [] : (this.step?.judge.refusals ?? []);
  }

  advance(callCount: number): boolean {
    try {
      if (this.step === undefined) this.create();
      else if (this.stage === "operations") this.applyOperations(this.step, callCount);
      else if (this.stage === "clean-up") this.cleanUp(this.step);
      else if (this.stage === "largest-block") this.takeLargestBlock(this.step);
      else this.finish(this.step);
    } catch (thrown) {
      if (thrown instanceof InputError) throw thrown;
      const violation = thrown instanceof Violation ? thrown : this.judgeThrow(thrown);
      if (violation !== undefined) this.abort(violation);
      if (this.stage !== "finish") this.disposeQuietly();
      this.stage = "done";
    }
    if (this.stage === "done") this.countChecks();
    return this.stage === "done";
  }

  abort(violation: Violation): void {
    this.log.record(violation, this.index, this.step?.kind ?? -1);
  }

  variants(): Config[] {
    return this.subject?.variants?.(this.testCase) ?? [];
  }

  private create(): void {
    const { adapter, options } = this;
    const { config } = this.testCase;
    const subject = adapter.create(config, options.recycle === true);
    this.subject = subject;
    this.stage = subject === undefined ? "done" : "operations";
    if (subject === undefined) return;
    const note = (found: Violation): void => this.log.note(found, step.index, step.kind);
    const step: LockStep = new LockStep(subject, adapter.info, config, options.writeOnly, this.tally, note);
    if (config.repeat) step.judge.footprint = new Footprint(subject.memory.isAddressSpace);
    this.step = step;
  }

  private applyOperations(step: LockStep, callCount: number): void {
    const { operations } = this.testCase;
    const { footprint } = step.judge;
    const end = Math.min(operations.length, this.next + callCount);
    // Later rounds would only repeat the first in the trace.
    const traced = end >= (this.options.traceFrom ?? Number.POSITIVE_INFINITY) && !footprint?.round;
    step.observer = traced ? this.observer : undefined;
    for (let index = this.next; index < end; index++) step.applyRow(this.rows, index);
    this.next = end;
    if (end === operations.length) {
      step.index = end;
      if (!footprint?.round) step.inspect();
      this.stage = footprint || this.options.coalescesTo ? "clean-up" : "finish";
    } else if (end >= this.nextInspection) {
      // Spaced out so that the whole case costs O(n).
      this.nextInspection = end + Math.max(4096, 8 * step.live.count, end / 8);
      step.inspect();
    }
  }

  private cleanUp(step: LockStep): void {
    const { judge } = step;
    const { footprint } = judge;
    if (step.live.count > 0) {
      if (this.leftovers.length === 0)
        this.leftovers = step.live
          .all()
          .map(({ id }) => id)
          .reverse();
      step.apply(operation(Op.free, this.leftovers.pop()));
      return;
    }
    this.stage = "largest-block";
    if (footprint === undefined) return;
    const verdict = footprint.endRound(judge.refusals.length, (this.subject as Subject).memory.taken());
    step.kind = -1;
    // The harness's own garbage would pass for a slow drip.
    if (verdict !== "dripping" || !this.adapter.info.servesProcess) requireReclaimed(verdict, footprint);
    if (verdict === "settled" || footprint.round >= (this.testCase.config.repeat ?? 0)) return;
    judge.refusals = [];
    this.next = 0;
    this.stage = "operations";
  }

  private takeLargestBlock(step: LockStep): void {
    const size = this.options.coalescesTo && (this.subject?.largestBlock?.() ?? this.options.coalescesTo);
    this.tally[RECLAIM]++;
    if (size) {
      const id = this.testCase.operations.ids.reduce((top, each) => Math.max(top, each + 1), 0);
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

  /** Undefined if it is how the target refuses. */
  private judgeThrow(thrown: unknown): Violation | undefined {
    const { step, subject, adapter } = this;
    const mayRefuse = adapter.isDeliberate?.(thrown) !== false;
    const request = mayRefuse && step?.isInCall && step.request.call.asksForBytes ? step.request : undefined;
    const askedBytes = request === undefined ? 0 : request.bytes + request.alignment;
    const capacityBytes =
      subject?.capacityBytes?.() ??
      Math.max(subject?.memory.isAddressSpace ? 0 : (subject?.memory.size ?? 0), this.options.capacityBytes ?? 0);
    const hadReason =
      step &&
      request &&
      (subject?.wasDeniedMemory?.() || plainlyCannotBeServed(askedBytes, step.live.all(), capacityBytes));
    if (hadReason && adapter.info.trapsToRefuse) {
      step.judge.refused(request, step.index);
      return this.stage === "largest-block" ? notCoalesced(request.bytes) : undefined;
    }
    if (!hadReason) requireAddressSpace(messageOf(thrown));
    const found = threw(
      thrown instanceof Error ? thrown.name : undefined,
      messageOf(thrown),
      adapter.stackOf?.(thrown),
    );
    if (!hadReason || adapter.info.hasExactModel || 2 * askedBytes < capacityBytes) return found;
    return new Violation(found.property, found.symptom, `${found.message}. ${TRAP_HINT}`, undefined, found.stack);
  }

  private countChecks(): void {
    const { subject } = this;
    const requestCount = this.log.countChecks({
      contents: subject?.memory.hasNoBytes !== true,
      usableSize: subject?.usableSize !== undefined,
      liveBlocks: subject?.liveBlocks !== undefined,
      integrity: subject?.check !== undefined,
    });
    subject?.audit?.countChecks(this.tally, requestCount);
  }
}

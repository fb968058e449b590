import { Op } from "../../cases/calls/table.ts";
import type { Case } from "../../cases/case.ts";
import type { Config } from "../../cases/config.ts";
import { InputError, messageOf } from "../../cases/errors.ts";
import type { Failure } from "../../cases/failure.ts";
import { operation } from "../../cases/operation.ts";
import { operationAt } from "../../cases/operations.ts";
import { RowReader } from "../../cases/pieces.ts";
import type { Tally } from "../../cases/tally.ts";
import type { CallObserver } from "../../cases/trace.ts";
import { TRAP_HINT, threw } from "../../properties/crash.ts";
import { Violation } from "../../properties/violation.ts";
import type { Adapter, Subject } from "../adapter.ts";
import { requireAddressSpace } from "../address-space.ts";
import type { EngineOptions, Run } from "../engine.ts";
import { CaseLog } from "../referee/case-log.ts";
import { type Pass, WAIT_MS } from "../referee/pass.ts";
import { skewClocks } from "./clock-skew.ts";
import { LockStep } from "./lock-step.ts";

const FIRST_INSPECTION = 1024;
const LEAST_INSPECTION_GAP = 4096;

/** Pauses after at most `stride` calls. */
type Steps = Generator<void, void>;

export function requireAllocatorCase({ scenario }: Case, targetName: string): void {
  if (scenario !== undefined) throw new InputError(`this case is for the runtime, and cannot run on ${targetName}`);
}

/** One run of one case on an adapter: it makes the heap, plays the referee's passes, and ends the heap. */
export class CaseRun implements Run {
  readonly testCase: Case;
  readonly failures: readonly Failure[];
  readonly notices: readonly string[];
  private readonly adapter: Adapter;
  private readonly log: CaseLog;
  private readonly rows: RowReader;
  private readonly observer: CallObserver | undefined;
  private readonly steps: Steps = this.play();
  private subject: Subject | undefined = undefined;
  private player: LockStep | undefined = undefined;
  private stride = 1;
  private nextInspection: number = FIRST_INSPECTION;
  private isDisposed = false;
  private waitedMs = 0;
  private restoreClocks: (() => void) | undefined = undefined;

  constructor(adapter: Adapter, testCase: Case, options: EngineOptions, tally: Tally, observer?: CallObserver) {
    requireAllocatorCase(testCase, adapter.info.name);
    this.adapter = adapter;
    this.testCase = testCase;
    this.rows = new RowReader(testCase.operations);
    this.observer = observer;
    this.log = new CaseLog(options, tally);
    this.failures = this.log.failures;
    this.notices = this.log.notices;
  }

  get index(): number {
    return this.log.index;
  }

  get refused(): number[] {
    return this.testCase.config.repeat ? [] : (this.player?.referee.refusals ?? []);
  }

  advance(callCount: number): boolean {
    this.stride = callCount;
    if (this.waitedMs > 0) this.restoreClocks = skewClocks(this.waitedMs);
    try {
      if (!this.steps.next().done) return false;
    } catch (thrown) {
      if (thrown instanceof InputError) throw thrown;
      const violation = thrown instanceof Violation ? thrown : this.judgeThrow(thrown);
      if (violation !== undefined) this.log.record(violation);
      this.disposeQuietly();
    } finally {
      this.restoreClocks?.();
    }
    for (const text of this.subject?.noticesSoFar?.() ?? []) this.log.notice(text);
    this.countChecks();
    return true;
  }

  abort(violation?: Violation): void {
    // The watchdog's end of a call runs no `finally`.
    this.restoreClocks?.();
    if (violation !== undefined) this.log.record(violation);
  }

  variants(): Config[] {
    return this.subject?.variants?.(this.testCase) ?? [];
  }

  private *play(): Steps {
    const { adapter, testCase, log } = this;
    const subject = adapter.create(testCase.config, log.options.recycle === true, log.options.zeroMeans);
    this.subject = subject;
    if (subject === undefined) return;
    if (subject.doubt) log.explain = (violation) => subject.doubt?.() ?? violation;
    const player = new LockStep(subject, adapter.info, testCase, log);
    this.player = player;
    yield;
    let isFirstRound = true;
    for (const pass of player.referee.passes()) {
      if (pass.waits) {
        this.waitedMs += WAIT_MS;
        yield;
      }
      for (let round = 0; round < pass.rounds; round++, isFirstRound = false) {
        yield* pass.own ? this.playOwn(player, pass) : this.playCase(player, pass);
        if (isFirstRound) player.inspect();
        if (pass.cleansUp) yield* this.cleanUp(player);
        if (!pass.own) player.referee.roundEnded(subject.memory.taken(), false);
      }
      // What the referee finds next is of the pass as a whole, unless its last call is in the trace.
      if (!pass.own || !pass.isTraced) log.kind = -1;
    }
    this.isDisposed = true;
    player.dispose();
  }

  private *playCase(player: LockStep, pass: Pass): Steps {
    const { length } = this.testCase.operations;
    const traceFrom = pass.isTraced ? (this.log.options.traceFrom ?? length + 1) : length + 1;
    for (let next = 0; next < length; yield) {
      const end = Math.min(length, next + this.stride, this.nextInspection + 1);
      player.observer = end >= traceFrom ? this.observer : undefined;
      this.applyRows(player, next, end);
      next = end;
      if (end <= this.nextInspection) continue;
      // Spaced out so that the whole case costs O(n).
      this.nextInspection += Math.max(LEAST_INSPECTION_GAP, 8 * player.live.count, this.nextInspection >> 3);
      player.inspect();
    }
    this.log.index = length;
  }

  private applyRows(player: LockStep, start: number, end: number): void {
    for (let index = start; index < end; index++) player.applyRow(this.rows, index);
  }

  private *playOwn(player: LockStep, { own, isTraced }: Pass): Steps {
    player.observer = isTraced && this.log.options.traceFrom !== undefined ? this.observer : undefined;
    for (let row = 0; own !== undefined && row < own.length; row++) yield player.apply(operationAt(own, row));
  }

  private *cleanUp(player: LockStep): Steps {
    for (const { id } of player.live.all()) yield player.apply(operation(Op.free, id));
  }

  private disposeQuietly(): void {
    try {
      if (!this.isDisposed) this.subject?.dispose?.();
    } catch {
      // The heap has already failed; what it throws now is the same bug.
    }
  }

  /** Undefined if it is how the target refuses. */
  private judgeThrow(thrown: unknown): Violation | undefined {
    const { player, adapter } = this;
    const isRequest = player?.isInCall === true && player.request.call.asksForBytes;
    const mayBeRefusal = isRequest && adapter.isRefusal?.(thrown, player.request, this.subject as Subject) === true;
    if (mayBeRefusal && adapter.info.trapsToRefuse) {
      try {
        player.referee.trapped(player.request);
        return undefined;
      } catch (violation) {
        return violation as Violation;
      }
    }
    if (!mayBeRefusal) requireAddressSpace(messageOf(thrown));
    const name = thrown instanceof Error ? thrown.name : undefined;
    const found = threw(name, messageOf(thrown), adapter.stackOf?.(thrown));
    return mayBeRefusal ? found.withMessage(`${found.message}. ${TRAP_HINT}`) : found;
  }

  private countChecks(): void {
    const { subject, log } = this;
    const requestCount = log.countChecks({
      contents: subject?.memory.hasNoBytes !== true,
      usableSize: subject?.usableSize !== undefined,
      liveBlocks: subject?.liveBlocks !== undefined,
      integrity: (subject?.check ?? subject?.checkMargins) !== undefined,
    });
    subject?.audit?.countChecks(log.tally, requestCount);
  }
}

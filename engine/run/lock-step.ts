import * as table from "../../cases/calls/table.ts";
import type { Case } from "../../cases/case.ts";
import { copyOf, type Operation, turnInto } from "../../cases/operation.ts";
import type { Operations } from "../../cases/operations.ts";
import type { RowReader } from "../../cases/pieces.ts";
import * as tallies from "../../cases/tally.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import * as traces from "../../cases/trace.ts";
import type { AllocatorModel } from "../../model/allocator.ts";
import type { Block } from "../../model/block.ts";
import type { LiveBlocks } from "../../model/live-blocks.ts";
import type * as adapters from "../adapter.ts";
import { checksEveryCall } from "../engine.ts";
import type { CaseLog } from "../referee/case-log.ts";
import { Referee } from "../referee/referee.ts";
import { Request } from "../referee/request.ts";
import { Owner } from "./owner.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { CALLS } = table;
const { alloc: ALLOC, allocGap: ALLOC_GAP, realloc: REALLOC } = table.Op;
const { CALL_COUNTS, SKIPPED } = tallies;
const { NOT_A_POINTER } = traces;
/** The target counts and checks itself after every call up to this many blocks. Either may take it O(n). */
const ALWAYS_ASKED = 24;

/** The player for a heap in this process. It makes each call, uses its blocks, and tells the referee before the next call. */
export class LockStep {
  readonly referee: Referee;
  readonly live: LiveBlocks;
  readonly request: Request = new Request();
  /** The target has been called, and has not returned. */
  isInCall = false;
  observer: traces.CallObserver | undefined = undefined;
  private readonly subject: adapters.Subject;
  private readonly memory: adapters.Memory;
  private readonly audit: adapters.Audit | undefined;
  private readonly model: AllocatorModel;
  private readonly log: CaseLog;
  private readonly owner: Owner;
  private readonly bindings: readonly (adapters.Binding | undefined)[];
  private readonly madeAs: readonly number[];
  private readonly maxSize: number;
  private readonly maxRequest: number;
  private readonly maxAlignment: number;
  private readonly resizesToZero: boolean;
  private readonly hasSelfChecks: boolean;
  private readonly isThorough: boolean;
  private readonly tally: tallies.Tally;
  private traced: traces.Call | undefined = undefined;
  /** The count has not been seen to be right at first, so a first refusal is not to blame for it. */
  private callsSinceAsked = 1;
  private wasRefused = false;

  constructor(subject: adapters.Subject, info: TargetInfo, testCase: Case, log: CaseLog) {
    const { memory, calls } = subject;
    const { coalescesTo, capacityBytes = 0, writeOnly } = log.options;
    this.subject = subject;
    this.memory = memory;
    this.audit = subject.audit;
    this.log = log;
    this.referee = new Referee(
      memory.hasNoBytes && info.isAlignmentAssumed ? { ...info, alignment: 1 } : info,
      testCase,
      {
        bounds: memory,
        isAddressSpace: memory.isAddressSpace,
        has: (name) => calls[name] !== undefined,
        capacityBytes: () => subject.capacityBytes?.() ?? capacityBytes,
        largestBlock: coalescesTo ? () => subject.largestBlock?.() ?? coalescesTo : undefined,
        followMoves: subject.placeOf && (() => this.followMoves()),
      },
      log,
    );
    this.model = this.referee.model;
    this.live = this.model.live;
    this.owner = new Owner(subject, testCase.config.checkedBytes, writeOnly, this.referee);
    this.bindings = CALLS.map(({ name }) => calls[name]);
    this.madeAs = table.callsMadeBy((name) => calls[name] !== undefined);
    this.maxSize = info.maxSize;
    this.maxRequest = info.maxRequest ?? Number.POSITIVE_INFINITY;
    this.maxAlignment = subject.maxAlignment ?? 2 ** 30;
    this.resizesToZero = info.reallocZero !== undefined;
    this.hasSelfChecks = (subject.liveBlocks ?? subject.check ?? subject.checkMargins) !== undefined;
    this.isThorough = checksEveryCall(log.options, testCase.operations.length);
    this.tally = log.tally;
  }

  /** One of the case's operations. */
  applyRow(rows: RowReader, index: number): void {
    const { request } = this;
    this.log.index = index;
    rows.read(index, request);
    if (request.kind === ALLOC_GAP) this.fitToGap(rows.operations, index);
    if (!this.dispatch(request)) this.tally[SKIPPED]++;
  }

  /** One of the referee's own. */
  apply(op: Operation): void {
    this.dispatch(Object.assign(this.request, op));
  }

  /** Checks everything that is live, and has the target check itself. */
  inspect(): void {
    this.requireAllIntact();
    this.subject.checkMargins?.(true);
    this.askTarget(false);
    this.audit?.inspect();
  }

  dispose(): void {
    this.log.kind = -1;
    this.subject.checkMargins?.(true);
    this.subject.dispose?.();
    this.audit?.afterDispose();
  }

  /** False if the operation does not apply here, and is skipped. */
  private dispatch(request: Request): boolean {
    const call = CALLS[request.kind];
    const block = call.namesBlock ? this.live.get(request.id) : undefined;
    if (!this.model.applies(call.subject, block, request.heap)) return false;
    const { needs } = call;
    const suits = needs === undefined || (needs === "zeroed" ? block?.zeroed : block?.alignment !== 0);
    let kind = this.madeAs[suits ? request.kind : REALLOC];
    if (kind === REALLOC && block?.alignment !== 0 && this.subject.keepsAlignment) kind = table.Op.alignedRealloc;
    if (kind < 0) return false;
    if (kind !== request.kind) turnInto(request, kind);
    if (block !== undefined) this.follow(block);
    request.aimAt(block);
    return call.asksForBytes ? this.ask(request, block) : this.complete(request, block);
  }

  private ask(request: Request, old: Block | undefined): boolean {
    const { referee, subject, memory } = this;
    if (request.size > this.maxSize || request.detail > this.maxSize || request.bytes > this.maxRequest) return false;
    if (old !== undefined) {
      if (request.size === 0 && !this.resizesToZero) return false;
      this.log.kind = -1;
      this.owner.beforeResize(old, request.size);
    } else {
      if (request.alignment > this.maxAlignment) turnInto(request, ALLOC).aimAt(undefined);
      if (request.heap !== 0 && !this.model.hasHeap(request.heap)) request.heap = 0;
    }
    const before = memory.size;
    const pointer = this.make(request) as number;
    if (subject.everythingPersists === true) request.persistent = true;
    if (memory.size !== before) referee.grew({ bytes: request.bytes + request.alignment, before, after: memory.size });
    const answer = referee.answered(request, pointer);
    if (answer === "granted") this.receive(request, pointer);
    else if (answer === "refused") this.afterRefusal(request, old);
    else this.askTargetIfDue(false);
    return true;
  }

  private receive(request: Request, pointer: number): void {
    const { subject } = this;
    const usableSize = subject.usableSize === undefined ? request.bytes : subject.usableSize(pointer, request.heap);
    const block = this.referee.granted(request, pointer, usableSize);
    if (this.traced !== undefined) this.record(this.traced, pointer, block.usableSize);
    this.owner.receive(request, block);
    this.audit?.afterRequest(request, block);
    this.askTargetIfDue(false);
  }

  private afterRefusal(request: Request, old: Block | undefined): void {
    if (request.errorCode !== undefined) this.referee.coded(request, request.errorCode, this.maxSize > 2 ** 32 ? 8 : 4);
    if (old !== undefined) {
      this.follow(old);
      this.owner.afterRefusedResize(old);
    }
    this.askTargetIfDue(true);
    this.audit?.afterRequest(request, undefined);
  }

  private complete(request: Request, block: Block | undefined): boolean {
    if (this.audit?.allows(request) === false || this.subject.prepare?.(request) === false) return false;
    this.log.kind = -1;
    if (block !== undefined) this.owner.requireIntact(block);
    else if (request.call.ends !== "nothing") this.requireAllIntact();
    const answer = this.make(request);
    const result = typeof answer === "number" ? answer : 0;
    const dropped = this.referee.completed(request, result);
    this.askTargetIfDue(false);
    this.audit?.afterCall(request, result, dropped);
    return true;
  }

  private make(request: Request): unknown {
    this.log.kind = request.kind;
    this.tally[CALL_COUNTS + request.kind]++;
    this.traced = this.observer === undefined ? undefined : this.announce(request, this.observer);
    this.isInCall = true;
    const answer = (this.bindings[request.kind] as adapters.Binding)(request);
    this.isInCall = false;
    if (this.traced !== undefined) this.record(this.traced, answer, request.call.asksForBytes ? request.bytes : 0);
    this.memory.refresh();
    return answer;
  }

  /** Looking at every handle after every call would take quadratic time, so each is read when its block is next used. */
  private follow(block: Block): void {
    if (this.subject.placeOf !== undefined && (this.subject.placeOf(block.id) ?? block.start) !== block.start)
      this.followMoves();
  }

  private followMoves(): boolean {
    const moves = this.live.all().flatMap((block) => {
      const start = this.subject.placeOf?.(block.id) ?? block.start;
      return start === block.start ? [] : [[block, start] as const];
    });
    this.referee.moved(moves);
    return moves.length > 0;
  }

  private requireAllIntact(): void {
    this.log.kind = -1;
    if (this.subject.placeOf !== undefined) this.followMoves();
    for (const block of this.live.all()) this.owner.requireIntact(block);
  }

  private askTargetIfDue(isRefusal: boolean): void {
    if (!this.hasSelfChecks) return;
    const { count } = this.live;
    const isFirstRefusal = isRefusal && !this.wasRefused;
    this.wasRefused = isRefusal;
    if (this.isThorough || isFirstRefusal || count <= ALWAYS_ASKED || this.callsSinceAsked >= count >> 1) {
      this.subject.checkMargins?.(this.isThorough);
      this.askTarget(isRefusal);
    } else this.callsSinceAsked++;
  }

  private askTarget(afterRefusal: boolean): void {
    const { subject, model } = this;
    // With several heaps, a count may be of one or of all.
    if (subject.liveBlocks !== undefined && !model.hasFurtherHeaps)
      this.referee.counted(subject.liveBlocks(), afterRefusal && this.callsSinceAsked === 0);
    this.callsSinceAsked = 0;
    if (subject.check !== undefined) for (const heap of model.openHeaps) subject.check(heap);
  }

  /** Rewrites the operation in place, so that the case is fit to be stored once it has run. */
  private fitToGap({ kinds, sizes, details }: Operations, index: number): void {
    const { request, live } = this;
    const gap = live.gapAfter(live.get(request.size), 24, this.memory.size);
    kinds[index] = request.kind = ALLOC;
    // Between mappings, and at the end of a vast heap, the gap means nothing.
    sizes[index] = request.size = gap > 2 ** 26 ? 64 : Math.max(1, gap - request.detail) | 0;
    details[index] = request.detail = 0;
  }

  private announce(request: Request, observer: traces.CallObserver): traces.Call {
    const call = { ...copyOf(request), index: this.log.index, argument: request.pointer, result: null, usableSize: 0 };
    observer.before(call);
    return call;
  }

  private record(call: traces.Call, answer: unknown, usableSize: number): void {
    const isNumber = typeof answer === "number" && Number.isFinite(answer);
    call.result = isNumber ? answer : CALLS[call.kind].asksForBytes ? NOT_A_POINTER : 0;
    call.usableSize = usableSize;
    this.observer?.after(call);
  }
}

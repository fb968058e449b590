import * as table from "../../cases/calls/table.ts";
import type { Config } from "../../cases/config.ts";
import { copyOf, type Operation, turnInto } from "../../cases/operation.ts";
import type { Operations } from "../../cases/operations.ts";
import type { RowReader } from "../../cases/pieces.ts";
import * as tallies from "../../cases/tally.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import * as traces from "../../cases/trace.ts";
import type { Block } from "../../model/block.ts";
import type { LiveBlocks } from "../../model/live-blocks.ts";
import { checkGrowth } from "../../properties/reclaim.ts";
import type * as adapters from "../adapter.ts";
import { Judge, type Note } from "./judge.ts";
import { Owner } from "./owner.ts";
import { Request } from "./request.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { CALLS } = table;
const { alloc: ALLOC, allocGap: ALLOC_GAP, realloc: REALLOC } = table.Op;
const { CALL_COUNTS, SKIPPED } = tallies;
const { REFUSED, NOT_A_POINTER } = traces;
/** The target counts and checks itself after every call up to this many blocks. Either may take it O(n). */
const ALWAYS_ASKED = 24;

/** Makes each call on the target, uses its blocks, and has every answer judged before the next call. */
export class LockStep {
  readonly judge: Judge;
  readonly live: LiveBlocks;
  readonly request: Request = new Request();
  /** The place in the case of the operation being applied. */
  index = 0;
  /** The kind of the call being made or checked, or -1. */
  kind = -1;
  /** The target has been called, and has not returned. */
  isInCall = false;
  observer: traces.CallObserver | undefined = undefined;
  private readonly subject: adapters.Subject;
  private readonly memory: adapters.Memory;
  private readonly audit: adapters.Audit | undefined;
  private readonly owner: Owner;
  private readonly bindings: readonly (adapters.Binding | undefined)[];
  private readonly madeAs: readonly number[];
  private readonly maxSize: number;
  private readonly maxRequest: number;
  private readonly maxAlignment: number;
  private readonly reallocZero: TargetInfo["reallocZero"];
  private readonly hasSelfChecks: boolean;
  private readonly tally: tallies.Tally;
  private readonly note: Note;
  private traced: traces.Call | undefined = undefined;
  private callsSinceAsked = 0;

  constructor(
    subject: adapters.Subject,
    info: TargetInfo,
    config: Config,
    writeOnly: readonly number[] | undefined,
    tally: tallies.Tally,
    note: Note,
  ) {
    this.subject = subject;
    this.memory = subject.memory;
    this.audit = subject.audit;
    this.judge = new Judge(
      subject.memory.hasNoBytes && info.isAlignmentAssumed ? { ...info, alignment: 1 } : info,
      subject.memory,
      tally,
      note,
    );
    this.live = this.judge.model.live;
    this.owner = new Owner(subject, config.checkedBytes, writeOnly, note);
    this.bindings = CALLS.map(({ name }) => subject.calls[name]);
    this.madeAs = table.callsMadeBy((name) => subject.calls[name] !== undefined);
    this.maxSize = info.maxSize;
    this.maxRequest = info.maxRequest ?? Number.POSITIVE_INFINITY;
    this.maxAlignment = subject.maxAlignment ?? 2 ** 30;
    this.reallocZero = info.reallocZero;
    this.hasSelfChecks = subject.liveBlocks !== undefined || subject.check !== undefined;
    this.tally = tally;
    this.note = note;
  }

  applyRow(rows: RowReader, index: number): void {
    const { request } = this;
    this.index = index;
    rows.read(index, request);
    if (request.kind === ALLOC_GAP) this.fitToGap(rows.operations, index);
    if (!this.dispatch(request)) this.tally[SKIPPED]++;
  }

  /** A call of the harness's own. */
  apply(op: Operation): void {
    this.dispatch(Object.assign(this.request, op));
  }

  /** Checks everything that is live, and has the target check itself. */
  inspect(): void {
    this.requireAllIntact();
    this.askTarget(false);
    this.audit?.inspect();
  }

  dispose(): void {
    this.kind = -1;
    this.subject.dispose?.();
    this.audit?.afterDispose();
  }

  /** False if the operation does not apply here, and is skipped. */
  private dispatch(request: Request): boolean {
    const { effect, namesBlock, namesHeap, needs } = CALLS[request.kind];
    const block = namesBlock ? this.live.get(request.id) : undefined;
    if (namesBlock && (block === undefined) !== (effect === "creates")) return false;
    const suits = needs === undefined || (needs === "zeroed" ? block?.zeroed : block?.alignment !== 0);
    let kind = this.madeAs[suits ? request.kind : REALLOC];
    if (kind === REALLOC && block?.alignment !== 0 && this.subject.keepsAlignment) kind = table.Op.alignedRealloc;
    if (kind < 0) return false;
    if (kind !== request.kind) turnInto(request, kind);
    request.aimAt(block);
    if (effect === "creates") return this.create(request);
    if (effect === "resizes") return this.resize(request, block as Block);
    if (namesHeap && this.judge.model.hasHeap(request.heap) === (effect === "opens-heap")) return false;
    return this.complete(request, block);
  }

  private create(request: Request): boolean {
    if (this.isTooLarge(request)) return false;
    if (request.alignment > this.maxAlignment) turnInto(request, ALLOC).aimAt(undefined);
    if (request.heap !== 0 && !this.judge.model.hasHeap(request.heap)) request.heap = 0;
    const memorySize = this.memory.size;
    const pointer = this.make(request) as number;
    if (this.subject.everythingPersists === true) request.persistent = true;
    this.settle(request, pointer, memorySize);
    return true;
  }

  private resize(request: Request, block: Block): boolean {
    if (this.isTooLarge(request) || (request.size === 0 && this.reallocZero === undefined)) return false;
    this.kind = -1;
    this.owner.beforeResize(block, request.size);
    const memorySize = this.memory.size;
    const pointer = this.make(request) as number;
    const isFreed = request.size === 0 && this.reallocZero === "frees";
    if (pointer !== REFUSED || isFreed) this.judge.model.free(block);
    if (pointer === REFUSED && isFreed) this.askTargetIfDue();
    else this.settle(request, pointer, memorySize);
    return true;
  }

  private isTooLarge({ size, detail, bytes }: Request): boolean {
    return size > this.maxSize || detail > this.maxSize || bytes > this.maxRequest;
  }

  /** Has the answer to a request for bytes judged. */
  private settle(request: Request, pointer: number, memorySize: number): void {
    const { judge, subject } = this;
    if (this.memory.size !== memorySize) {
      const violation = checkGrowth(request.bytes + request.alignment, memorySize, this.memory.size);
      if (violation !== undefined) this.note(violation);
    }
    if (pointer === REFUSED) {
      judge.refused(request, this.index);
      if (request.block !== undefined) this.owner.afterRefusedResize(request.block);
      this.askTarget(true);
      this.audit?.afterRequest(request, undefined);
      return;
    }
    judge.pointed(request, pointer);
    const usableSize = subject.usableSize === undefined ? request.bytes : subject.usableSize(pointer, request.heap);
    const block = judge.granted(request, pointer, usableSize);
    if (this.traced !== undefined) this.record(this.traced, pointer, block.usableSize);
    this.owner.receive(request, block);
    this.audit?.afterRequest(request, block);
    this.askTargetIfDue();
  }

  private complete(request: Request, block: Block | undefined): boolean {
    if (this.audit?.allows(request) === false) return false;
    const { effect } = request.call;
    this.kind = -1;
    if (block !== undefined) this.owner.requireIntact(block);
    else if (effect === "ends-request" || effect === "drops-heap") this.requireAllIntact();
    const answer = this.make(request);
    const result = typeof answer === "number" ? answer : 0;
    const dropped = this.judge.completed(request, result);
    this.askTargetIfDue();
    this.audit?.afterCall(request, result, dropped);
    return true;
  }

  private make(request: Request): unknown {
    this.kind = request.kind;
    this.tally[CALL_COUNTS + request.kind]++;
    this.traced = this.observer === undefined ? undefined : this.announce(request, this.observer);
    this.isInCall = true;
    const answer = (this.bindings[request.kind] as adapters.Binding)(request);
    this.isInCall = false;
    if (this.traced !== undefined) this.record(this.traced, answer, request.call.asksForBytes ? request.bytes : 0);
    this.memory.refresh();
    return answer;
  }

  private requireAllIntact(): void {
    this.kind = -1;
    for (const block of this.live.all()) this.owner.requireIntact(block);
  }

  private askTargetIfDue(): void {
    if (!this.hasSelfChecks) return;
    const count = this.live.count + this.judge.countError;
    if (count <= ALWAYS_ASKED || ++this.callsSinceAsked > count / 2) this.askTarget(false);
  }

  private askTarget(afterRefusal: boolean): void {
    const { subject } = this;
    if (subject.liveBlocks !== undefined)
      this.judge.counted(subject.liveBlocks(), afterRefusal && this.callsSinceAsked === 0);
    this.callsSinceAsked = 0;
    subject.check?.();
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
    const call = { ...copyOf(request), index: this.index, argument: request.pointer, result: null, usableSize: 0 };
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

import type { Footprint } from "../../model/footprint.ts";
import type { Block, LiveBlocks } from "../../model/live-blocks.ts";
import type { Memory, Subject, TargetInfo, ZendControls } from "../adapter.ts";
import * as cases from "../case.ts";
import * as tallies from "../tally.ts";
import type { Call, CallObserver } from "../trace.ts";
import { BlockChecks, type Note } from "./block-checks.ts";
import { Contents } from "./contents.ts";
import { Misuser } from "./misuse.ts";
import { grewTooMuch } from "./violations.ts";
import { ZendAudit } from "./zend-audit.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { Op, bytesAskedBy } = cases;
const { BLOCKS, CALLS, REFUSALS, SIZES, SKIPPED, sizeBucket } = tallies;
const MISUSE_CHECKS = tallies.checksOf("misuse");
/** Growth past this, on top of doubling and of four times the request, is no growth policy but a mistake. */
const EXCESS_GROWTH_BYTES = 512 * 1024 * 1024;

type Operation = cases.Operation;

/** Makes each call on the target and on the model, and has the answers checked. */
export class LockStep {
  readonly checks: BlockChecks;
  readonly live: LiveBlocks;
  /** The place in the case of the operation being applied. */
  index = 0;
  /** The kind of the call being made or checked, or -1. */
  kind = -1;
  /** The places of the calls that were refused. */
  refused: number[] = [];
  observer: CallObserver | undefined = undefined;
  footprint: Footprint | undefined = undefined;
  private readonly subject: Subject;
  private readonly memory: Memory;
  private readonly info: TargetInfo;
  private readonly zend: ZendControls | undefined;
  private readonly audit: ZendAudit | undefined;
  private readonly misuser: Misuser | undefined;
  private readonly tally: tallies.Tally;
  private readonly note: Note;
  private call: Call | undefined = undefined;

  constructor(
    subject: Subject,
    info: TargetInfo,
    config: cases.Config,
    writeOnly: readonly number[] | undefined,
    tally: tallies.Tally,
    note: Note,
  ) {
    const zend = subject.zend;
    this.subject = subject;
    this.memory = subject.memory;
    this.info = info;
    this.tally = tally;
    this.note = note;
    this.checks = new BlockChecks(subject, info, new Contents(subject.memory, config.checkedBytes), writeOnly, note);
    this.live = this.checks.live;
    this.zend = zend;
    this.audit = zend && new ZendAudit(zend, config);
    this.misuser = zend?.catchMisuse && new Misuser(subject, zend, Boolean(config.debug));
  }

  apply(op: Operation): void {
    if (!this.dispatch(op)) this.tally[SKIPPED]++;
  }

  /** Checks everything that is live, and has a Zend heap check itself. */
  inspect(): void {
    this.kind = -1;
    this.checks.requireAllIntact();
    this.checks.compareCount(false);
    this.zend?.verify?.();
  }

  dispose(): void {
    this.kind = -1;
    this.subject.dispose?.();
    this.audit?.afterDispose();
  }

  /** False if the operation does not apply here, and is skipped. */
  private dispatch(op: Operation): boolean {
    if (op.kind <= Op.reallocNull) return this.allocate(op);
    if (op.kind === Op.allocGap) return this.allocate(this.fitToGap(op));
    if (op.kind > Op.writeAfterFree) return this.applyToHeap(op);
    const block = this.live.get(op.id);
    if (block === undefined) return false;
    if (op.kind === Op.free) return this.free(op, block);
    return op.kind === Op.realloc ? this.reallocate(op, block) : this.misuse(op, block);
  }

  private allocate(op: Operation): boolean {
    const { subject, zend, info } = this;
    const size = bytesAskedBy(op);
    const widest = op.kind === Op.calloc && subject.calloc !== undefined ? Math.max(op.size, op.detail) : size;
    if (this.live.get(op.id) !== undefined || widest > info.maxSize) return false;
    const persistent = op.kind === Op.persistentAlloc && this.misuser !== undefined;
    if (zend !== undefined) this.aim(zend, op.id, persistent);
    this.begin(op, 0);
    // A target that lacks the function gets a plain alloc, so that any trace replays on any target.
    let pointer: number;
    if (op.kind === Op.calloc) pointer = subject.calloc ? subject.calloc(op.detail, op.size) : subject.alloc(size, 0);
    else if (op.kind === Op.alignedAlloc)
      pointer = subject.alignedAlloc ? subject.alignedAlloc(op.detail, size) : subject.alloc(size, 0);
    else if (op.kind === Op.reallocNull && info.nullPointers && subject.realloc)
      pointer = subject.realloc(0, size, op.detail);
    else pointer = subject.alloc(size, op.detail);
    this.settle(op, pointer, size, persistent || this.audit?.everythingPersists === true, undefined);
    return true;
  }

  private reallocate(op: Operation, block: Block): boolean {
    const { subject, info } = this;
    if (subject.realloc === undefined || op.size > info.maxSize || (op.size === 0 && !info.reallocZero)) return false;
    this.kind = -1;
    this.checks.beforeRealloc(block, op.size);
    if (this.zend !== undefined) this.aim(this.zend, op.id, block.persistent);
    this.begin(op, block.start);
    const pointer = subject.realloc(block.start, op.size, op.detail);
    const freed = op.size === 0 && info.reallocZero === "frees";
    if (pointer !== 0 || freed) this.live.remove(block);
    if (pointer === 0 && freed) this.finishCall(0);
    else this.settle(op, pointer, op.size, block.persistent, block);
    return true;
  }

  /** Checks the answer to a request for bytes. */
  private settle(op: Operation, pointer: number, size: number, persistent: boolean, old: Block | undefined): void {
    const { memory, tally, checks } = this;
    const sizeBefore = memory.size;
    this.returned(pointer, size);
    if (memory.size > 2 * sizeBefore + 4 * size + EXCESS_GROWTH_BYTES)
      this.note(grewTooMuch(size, sizeBefore, memory.size));
    tally[SIZES + sizeBucket(size)]++;
    if (pointer === 0) {
      tally[REFUSALS]++;
      this.refused.push(this.index);
      if (old !== undefined) checks.afterRefusedRealloc(old);
      checks.compareCount(true);
      this.audit?.afterRequest(op, undefined);
      return;
    }
    tally[BLOCKS]++;
    const block = checks.admit(op, pointer, size, persistent, old);
    if (this.call !== undefined) this.record(this.call, pointer, block.usableSize);
    this.footprint?.noteBlock(block.start, block.end);
    this.audit?.afterRequest(op, block);
    checks.compareCountIfDue();
  }

  private free(op: Operation, block: Block): boolean {
    this.kind = -1;
    this.checks.requireIntact(block);
    this.begin(op, block.start);
    this.release(block);
    return true;
  }

  private release(block: Block): void {
    if (this.zend !== undefined) this.zend.persistent = block.persistent;
    this.subject.free(block.start);
    this.live.remove(block);
    this.finishCall(0);
    this.audit?.afterFree(block.id);
  }

  private misuse(op: Operation, block: Block): boolean {
    if (!this.misuser?.canTry(op, block)) return false;
    this.begin(op, block.start);
    this.tally[MISUSE_CHECKS]++;
    this.returned(0, 0);
    this.misuser.inject(op, block, () => this.release(block));
    this.audit?.compareCounters(false);
    return true;
  }

  private applyToHeap(op: Operation): boolean {
    const { audit, zend } = this;
    if (op.kind === Op.reset || op.kind === Op.bailout) return this.endRequest(op);
    if (op.kind === Op.freeNull ? !this.info.nullPointers : zend === undefined) return false;
    this.begin(op, 0);
    if (op.kind === Op.freeNull || zend === undefined) {
      this.subject.free(0);
      this.finishCall(0);
    } else if (op.kind === Op.gc) {
      const collected = zend.gc();
      this.finishCall(collected);
      audit?.afterGc(collected);
    } else {
      const limit = zend.setLimit(op.size);
      this.finishCall(limit === undefined ? 0 : 1);
      audit?.afterSetLimit(op.size, limit);
    }
    return true;
  }

  private endRequest(op: Operation): boolean {
    if (this.zend === undefined && this.subject.reset === undefined) return false;
    this.kind = -1;
    this.checks.requireAllIntact();
    this.begin(op, 0);
    const dropped = this.live.all().filter((block) => !block.persistent);
    for (const block of dropped) this.live.remove(block);
    this.subject.reset?.();
    const report = this.zend?.endRequest(op.kind === Op.bailout);
    this.finishCall(0);
    this.audit?.afterRequestEnd(report, op.kind === Op.bailout, dropped);
    return true;
  }

  /** Rewrites the operation in place, so that the case is plain data again once it has run. */
  private fitToGap(op: Operation): Operation {
    const gap = this.live.gapAfter(this.live.get(op.size), 24, this.memory.size);
    op.kind = Op.alloc;
    // Between mappings, and at the end of a vast heap, the gap means nothing.
    op.size = gap > 2 ** 26 ? 64 : Math.max(1, gap - op.detail) | 0;
    op.detail = 0;
    return op;
  }

  private aim(zend: ZendControls, id: number, persistent: boolean): void {
    zend.line = id;
    zend.persistent = persistent;
  }

  private begin(op: Operation, argument: number): void {
    this.kind = op.kind;
    this.tally[CALLS + op.kind]++;
    this.call = undefined;
    if (this.observer === undefined) return;
    this.call = { ...op, index: this.index, argument, result: null, usableSize: 0 };
    this.observer.before(this.call);
  }

  private returned(result: number, usableSize: number): void {
    if (this.call !== undefined) this.record(this.call, result, usableSize);
    this.memory.refresh();
  }

  private finishCall(result: number): void {
    this.returned(result, 0);
    this.checks.compareCountIfDue();
  }

  private record(call: Call, result: number, usableSize: number): void {
    call.result = typeof result === "number" && Number.isFinite(result) ? result : -1;
    call.usableSize = usableSize;
    this.observer?.after(call);
  }
}

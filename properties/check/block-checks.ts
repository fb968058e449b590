import { Block, LiveBlocks } from "../../model/live-blocks.ts";
import type { Memory, Subject, TargetInfo } from "../adapter.ts";
import { Op, type Operation } from "../case.ts";
import type { Violation } from "../failure.ts";
import type { Contents } from "./contents.ts";
import * as violations from "./violations.ts";

/** The live count is compared after every call up to this many blocks. A target may take O(n) to count. */
const ALWAYS_COUNTED = 24;

/** Takes a violation that leaves the heap fit to go on with, so that it does not hide deeper ones. */
export type Note = (violation: Violation) => void;

/** The properties of any allocator, checked as blocks come and go. What cannot be survived is thrown. */
export class BlockChecks {
  readonly live: LiveBlocks = new LiveBlocks();
  private readonly subject: Subject;
  private readonly memory: Memory;
  private readonly info: TargetInfo;
  private readonly contents: Contents;
  private readonly writeOnly: readonly number[] | undefined;
  private readonly note: Note;
  private countError = 0;
  private callsSinceCount = 0;

  /** With `writeOnly`, no block but those with these ids is written or read. */
  constructor(
    subject: Subject,
    info: TargetInfo,
    contents: Contents,
    writeOnly: readonly number[] | undefined,
    note: Note,
  ) {
    this.subject = subject;
    this.memory = subject.memory;
    this.info = info;
    this.contents = contents;
    this.writeOnly = writeOnly;
    this.note = note;
  }

  /** Checks a block that the target has just handed out, fills it, and makes it live. `old` is what realloc was given. */
  admit(op: Operation, start: number, size: number, persistent: boolean, old: Block | undefined): Block {
    const { memory, contents } = this;
    if (!Number.isInteger(start)) throw violations.notAPointer(start);
    if (!memory.holds(start, start + size)) throw violations.outOfBounds(op.id, start, size, memory.size);
    const alignment = this.alignmentFor(op, size);
    // Alignments are powers of two, and the low bits survive the conversion to 32.
    if ((start & (alignment - 1)) !== 0) this.note(violations.misaligned(op.id, start, alignment));
    const usableSize = this.usableSizeOf(op.id, start, size);
    const block = new Block(op.id, start, size, usableSize, old === undefined ? 0 : old.generation + 1, persistent);
    const other = this.live.add(block);
    if (other !== undefined) throw violations.overlap(block, other);
    if (!this.hasPattern(block)) return block;
    if (old !== undefined) {
      const keptSize = Math.min(old.size, size);
      const lost = contents.checkKept(old, start, keptSize);
      if (lost >= 0) this.note(violations.notKept(block, lost, keptSize));
    } else if (op.kind === Op.calloc && this.subject.calloc !== undefined) {
      const dirty = contents.checkZeros(start, size);
      if (dirty >= 0) this.note(violations.notZero(block, dirty));
    }
    contents.write(block);
    return block;
  }

  requireIntact(block: Block): void {
    if (block.start + block.usableSize > this.memory.size) throw violations.memoryLost(block, this.memory.size);
    const offset = this.hasPattern(block) ? this.contents.check(block) : -1;
    if (offset >= 0) throw violations.damaged(block, offset);
  }

  requireAllIntact(): void {
    for (let block = this.live.lowest; block !== undefined; block = block.above) this.requireIntact(block);
  }

  beforeRealloc(block: Block, size: number): void {
    this.requireIntact(block);
    if (this.hasPattern(block)) this.contents.prepareToKeep(block, Math.min(block.size, size));
  }

  afterRefusedRealloc(block: Block): void {
    const offset = this.hasPattern(block) ? this.contents.check(block) : -1;
    if (offset >= 0) throw violations.changedByRefusal(block, offset);
  }

  compareCountIfDue(): void {
    if (this.subject.liveBlocks === undefined) return;
    const count = this.live.count + this.countError;
    if (count <= ALWAYS_COUNTED || ++this.callsSinceCount > count / 2) this.compareCount(false);
  }

  compareCount(afterRefusal: boolean): void {
    if (this.subject.liveBlocks === undefined) return;
    const reported = this.subject.liveBlocks();
    const agrees = reported === this.live.count + this.countError || reported === this.live.count;
    const blameRefusal = afterRefusal && this.callsSinceCount === 0;
    this.callsSinceCount = 0;
    if (agrees) return;
    const violation = violations.miscounted(reported, this.live.count, blameRefusal);
    // A target that has lost track of a live block is about to hand it out again.
    if (blameRefusal || !(reported > this.live.count + this.countError)) throw violation;
    this.note(violation);
    this.countError = reported - this.live.count;
  }

  private hasPattern(block: Block): boolean {
    return this.writeOnly === undefined || this.writeOnly.includes(block.id);
  }

  private alignmentFor(op: Operation, size: number): number {
    let promised = this.info.alignment;
    if (this.info.weakAlignment) while (promised > 1 && promised > size) promised /= 2;
    if (op.kind !== Op.alignedAlloc || this.subject.alignedAlloc === undefined) return promised;
    // C's aligned_alloc promises the alignment that was asked for, and no more.
    return this.info.weakAlignment ? op.detail : Math.max(promised, op.detail);
  }

  private usableSizeOf(id: number, start: number, size: number): number {
    if (this.subject.usableSize === undefined) return size;
    const usableSize = this.subject.usableSize(start);
    if (usableSize >= size && Number.isInteger(usableSize) && this.memory.holds(start, start + usableSize)) {
      return usableSize;
    }
    this.note(violations.badUsableSize(id, start, size, usableSize));
    return size;
  }
}

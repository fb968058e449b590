import type { Target, TargetHeap } from "../../targets/javascript/target.ts";

export type TagFault =
  | "size-wraps-32"
  | "size-field-24-bits"
  | "calloc-product-wraps"
  | "zero-size-shares"
  | "refused-realloc-frees"
  | "realloc-copies-short"
  | "realloc-keeps-stale-tag"
  | "realloc-counts-twice"
  | "fit-ignores-header"
  | "exact-fit-stays-listed"
  | "no-backward-merge"
  | "three-way-merge-short"
  | "sliver-lost"
  | "padding-lost"
  | "aligned-usable-size"
  | "full-heap"
  | "wide-gap"
  | "reset-forgets-dirt";

const HEADER = 8;
const MIN_BLOCK = 16;
const USED = 1;

/** First fit. Each block starts with its size and used flag, and the size of the block below. */
class BoundaryTags implements TargetHeap {
  private readonly fault: TagFault | undefined;
  private readonly words: Int32Array;
  private readonly bytes: Uint8Array;
  private readonly end: number;
  private holes: number[] = [];
  private count = 0;
  /** No byte above this has been handed out. */
  private dirtyEnd = 0;

  constructor(capacity: number, fault: TagFault | undefined) {
    this.fault = fault;
    this.bytes = new Uint8Array(capacity);
    this.words = new Int32Array(this.bytes.buffer);
    this.end = capacity - HEADER;
    this.reset();
  }

  memory(): ArrayBufferLike {
    return this.bytes.buffer;
  }

  reset(): void {
    this.holes = [HEADER];
    this.count = 0;
    this.words[HEADER / 4 + 1] = 0;
    this.words[this.end / 4] = USED;
    this.tag(HEADER, this.end - HEADER, 0);
    if (this.fault === "reset-forgets-dirt") this.dirtyEnd = 0;
  }

  liveBlocks(): number {
    return this.count;
  }

  usableSize(pointer: number): number {
    const extra = this.fault === "aligned-usable-size" && pointer % 4096 === 0 ? HEADER : 0;
    return this.sizeOf(pointer - HEADER) - HEADER + extra;
  }

  alloc(size: number): number {
    if (size === 0 && this.fault === "zero-size-shares" && this.holes.length > 0) {
      this.count++;
      return this.holes[this.holes.length - 1] + HEADER;
    }
    if (this.holes.length === 0 && this.fault === "full-heap" && size <= 8) return this.end - HEADER;
    const need = this.blockSizeFor(size);
    const slack = this.fault === "fit-ignores-header" ? HEADER : 0;
    const block = this.holes.findLast((hole) => this.sizeOf(hole) + slack >= need);
    if (block === undefined) return 0;
    const staysListed = this.fault === "exact-fit-stays-listed" && this.sizeOf(block) === need && need > 256;
    if (!staysListed) this.unlist(block);
    this.count++;
    return this.claim(block, this.sizeOf(block), need);
  }

  calloc(count: number, size: number): number {
    const total = this.fault === "calloc-product-wraps" ? Math.imul(count, size) >>> 0 : count * size;
    const dirtyEnd = this.dirtyEnd;
    const pointer = this.alloc(total);
    if (pointer !== 0) this.bytes.fill(0, pointer, Math.min(pointer + total, dirtyEnd));
    return pointer;
  }

  alignedAlloc(alignment: number, size: number): number {
    const rough = this.alloc(size + alignment + 2 * MIN_BLOCK);
    if (rough === 0) return 0;
    const pointer = Math.ceil((rough + MIN_BLOCK) / alignment) * alignment;
    const total = this.sizeOf(rough - HEADER);
    this.tag(rough - HEADER, pointer - rough, USED);
    this.claim(pointer - HEADER, total - (pointer - rough), this.blockSizeFor(size));
    if (this.fault !== "padding-lost") this.release(rough - HEADER);
    return pointer;
  }

  free(pointer: number): void {
    this.count--;
    if (this.isUsed(pointer - HEADER)) this.release(pointer - HEADER);
  }

  realloc(pointer: number, size: number): number {
    const block = pointer - HEADER;
    const [have, need] = [this.sizeOf(block), this.blockSizeFor(size)];
    if (need <= have) return this.claim(block, have, need);
    const next = block + have;
    if (!this.isUsed(next) && have + this.sizeOf(next) >= need) {
      const [total, beyond] = [have + this.sizeOf(next), next + this.sizeOf(next)];
      this.unlist(next);
      this.claim(block, total, need);
      if (this.fault === "realloc-keeps-stale-tag" && total === need) this.words[beyond / 4 + 1] = total - have;
      return pointer;
    }
    const moved = this.alloc(size);
    if (moved === 0) {
      if (this.fault === "refused-realloc-frees") this.release(block);
      return 0;
    }
    const short = this.fault === "realloc-copies-short" && have > 2048 ? HEADER : 0;
    this.bytes.copyWithin(moved, pointer, pointer + have - HEADER - short);
    this.free(pointer);
    if (this.fault === "realloc-counts-twice" && moved < pointer) this.count++;
    return moved;
  }

  private blockSizeFor(size: number): number {
    const exact = Math.max(MIN_BLOCK, Math.ceil(size / 8) * 8 + HEADER);
    if (this.fault === "size-wraps-32" && size < 2 ** 32) return Math.max(MIN_BLOCK, exact >>> 0);
    return this.fault === "size-field-24-bits" && size < 2 ** 25 ? Math.max(MIN_BLOCK, exact % 2 ** 24) : exact;
  }

  /** Marks the first `need` of `total` bytes used, and frees the rest if it can be a block. */
  private claim(block: number, total: number, need: number): number {
    const splits = total - need >= MIN_BLOCK;
    this.tag(block, splits ? need : total, USED);
    this.dirtyEnd = Math.max(this.dirtyEnd, block + this.sizeOf(block) + HEADER);
    if (splits) {
      this.tag(block + need, total - need, USED);
      if (this.fault !== "sliver-lost" || total - need > MIN_BLOCK) this.release(block + need);
    }
    return block + HEADER;
  }

  private release(block: number): void {
    let [start, size] = [block, this.sizeOf(block)];
    const mergesUp = !this.isUsed(block + size);
    if (mergesUp) {
      this.unlist(block + size);
      size += this.sizeOf(block + size);
    }
    const below = this.words[block / 4 + 1];
    if (below > 0 && !this.isUsed(block - below) && this.fault !== "no-backward-merge") {
      this.unlist(block - below);
      [start, size] = [block - below, size + below];
      if (this.fault === "three-way-merge-short" && mergesUp && start + size < this.end) size -= HEADER;
    }
    this.tag(start, size, 0);
    if (this.fault === "wide-gap" && size > 2 ** 23 && start + size < this.end) this.words[start / 4] += 4096;
    this.holes.push(start);
  }

  private tag(block: number, size: number, used: number): void {
    this.words[block / 4] = size | used;
    this.words[(block + size) / 4 + 1] = size;
  }

  private unlist(block: number): void {
    const index = this.holes.lastIndexOf(block);
    if (index >= 0) this.holes.splice(index, 1);
  }

  private sizeOf(block: number): number {
    return this.words[block / 4] & ~USED;
  }

  private isUsed(block: number): boolean {
    return (this.words[block / 4] & USED) !== 0;
  }
}

export function boundaryTags(fault?: TagFault): Target {
  const capacity = fault === "wide-gap" ? 2 ** 25 : 2 ** 20;
  return { name: `tags-${fault ?? "correct"}`, coalesces: true, create: () => new BoundaryTags(capacity, fault) };
}

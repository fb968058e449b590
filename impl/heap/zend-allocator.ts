/*
 * The Zend heap. It cuts the segments that storage lends into three kinds of block:
 *
 *   small  up to 3072 bytes: rounded up to a class, cut from a run of pages, reused last in first out
 *   large  up to a segment less one page: whole pages, best fit in the first segment that can serve
 *   huge   its own stretch of storage, plus a 24-byte record
 *
 * A block has no header: its page says what it is. All bookkeeping lives in typed arrays outside the window.
 */
import type { Allocator } from "../allocator.ts";
import { type BlockInfo, doubleFree, requireAlignment, requireSize } from "../errors.ts";
import type { RequestStatus } from "../request-status.ts";
import type { Window } from "../storage/window.ts";
import { Collector } from "./collect.ts";
import { HeapState } from "./heap-state.ts";
import { HUGE_RECORD_BYTES } from "./huge-blocks.ts";
import * as sizeClasses from "./size-classes.ts";
import { verifyAllocator } from "./verify.ts";
import { listLiveBlocks } from "./walk.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { BLOCK_BYTES, CLASS_BY_EIGHTHS, SMALL_CLASSES, MAX_SMALL_BYTES, PAGE_BYTES, RUN_PAGES } = sizeClasses;

export class ZendAllocator extends HeapState implements Allocator {
  /** Set while allocation is not allowed. Only slow paths look: an empty heap has no fast one. */
  closed: (() => Error) | undefined = undefined;
  private readonly maxLargeBytes: number;
  private largeCount = 0;
  private collector: Collector | undefined = undefined;

  constructor(window: Window, status: RequestStatus) {
    super(window, status);
    this.maxLargeBytes = window.segmentBytes - PAGE_BYTES;
  }

  get liveCount(): number {
    // Each huge block is counted through its record.
    let count = this.largeCount;
    for (const sizeClass of SMALL_CLASSES) count += this.stacks.liveCount(sizeClass);
    return count;
  }

  get liveBytes(): number {
    return this.usage - this.huge.records.size * HUGE_RECORD_BYTES;
  }

  // Here and below, `| 0` tells V8 that what a call returns is a small integer.
  alloc(size: number): number {
    if (size >>> 0 === size && size <= MAX_SMALL_BYTES) {
      const sizeClass = CLASS_BY_EIGHTHS[(size + 7) >> 3];
      const pointer = this.stacks.pop(sizeClass);
      if (pointer !== 0) {
        this.charge(BLOCK_BYTES[sizeClass]);
        return pointer;
      }
    }
    return this.allocSlowly(size) | 0;
  }

  allocAligned(size: number, alignment: number): number {
    requireSize(size);
    requireAlignment(alignment, this.window.segmentBytes);
    // The class of a multiple of a power of two is such a multiple too, and runs start on a page.
    if (alignment <= PAGE_BYTES) return this.alloc(Math.ceil(Math.max(size, 1) / alignment) * alignment);
    const pageBytes = roundToPages(Math.max(size, 1));
    if (pageBytes + alignment > this.window.segmentBytes) return this.alloc(Math.max(size, this.window.segmentBytes));
    if (this.closed) throw this.closed();
    return this.markLarge(this.pages.takeAligned(pageBytes >> 12, alignment >> 12), pageBytes >> 12);
  }

  free(pointer: number): void {
    const sizeClass = this.classOf(pointer);
    if (sizeClass === 0) this.freePages(pointer);
    else if (this.stacks.isPlainlyFree(sizeClass, pointer)) throw doubleFree(pointer);
    else {
      this.stacks.push(sizeClass, pointer);
      this.usage = (this.usage - BLOCK_BYTES[sizeClass]) | 0;
    }
  }

  realloc(pointer: number, size: number): number {
    const sizeClass = this.classOf(pointer);
    if (size >>> 0 !== size) requireSize(size);
    if (sizeClass === 0) return this.reallocPages(pointer, size) | 0;
    if (this.stacks.isPlainlyFree(sizeClass, pointer)) throw this.rejectPointer(pointer);
    if (size > BLOCK_BYTES[sizeClass]) return this.growSmall(pointer, sizeClass, size) | 0;
    return size >= BLOCK_BYTES[sizeClass - 1] ? pointer : this.shrinkSmall(pointer, size) | 0;
  }

  liveBlocks(): BlockInfo[] {
    return listLiveBlocks(this);
  }

  gc(): number {
    this.collector ??= new Collector(this.pages, this.stacks);
    return this.collector.collect();
  }

  setLimit(size: number): boolean {
    if (!this.pages.cache.shrinkRealUsageTo(size)) return false;
    this.budget.limit = size;
    return true;
  }

  reset(): void {
    this.dropBlocks();
    this.pages.endRequest();
    this.budget.endRequest();
  }

  verify(): void {
    verifyAllocator(this);
  }

  dispose(): void {
    this.dropBlocks();
    this.pages.dispose();
  }

  private allocSlowly(size: number): number {
    if (size >>> 0 !== size) requireSize(size);
    if (this.closed) throw this.closed();
    if (size <= MAX_SMALL_BYTES) return this.allocFromNewRun(CLASS_BY_EIGHTHS[(size + 7) >> 3]);
    if (size > this.maxLargeBytes) return this.allocHuge(roundToPages(size));
    const pageCount = (size + 4095) >> 12;
    return this.markLarge(this.pages.take(pageCount), pageCount);
  }

  private markLarge(page: number, pageCount: number): number {
    this.pageSpans[page] = pageCount;
    this.largeCount++;
    this.charge(pageCount << 12);
    return page << 12;
  }

  private allocFromNewRun(sizeClass: number): number {
    const page = this.pages.take(RUN_PAGES[sizeClass]);
    this.pages.map.markRun(page, RUN_PAGES[sizeClass], sizeClass);
    this.stacks.addRun(sizeClass, page << 12, BLOCK_BYTES[sizeClass]);
    this.charge(BLOCK_BYTES[sizeClass]);
    return this.stacks.pop(sizeClass);
  }

  private allocHuge(size: number): number {
    const pointer = this.huge.alloc(size);
    this.pageSpans[pointer >> 12] = size >> 12;
    this.charge(size);
    return pointer;
  }

  private freePages(pointer: number): void {
    if (pointer === 0) return;
    const pageCount = this.pageCountOf(pointer);
    const size = pageCount << 12;
    this.pageSpans[pointer >> 12] = 0;
    this.usage = (this.usage - size) | 0;
    if (size > this.maxLargeBytes) this.huge.free(pointer, size);
    else {
      this.largeCount--;
      this.pages.release(pointer >> 12, pageCount);
    }
  }

  /** What `move` does, but straight from stack to stack where it can. */
  private growSmall(pointer: number, oldClass: number, size: number): number {
    const { stacks } = this;
    const oldSize = BLOCK_BYTES[oldClass];
    const sizeClass = size <= MAX_SMALL_BYTES ? CLASS_BY_EIGHTHS[(size + 7) >> 3] : 0;
    const moved = stacks.pop(sizeClass);
    if (moved === 0) return this.move(pointer, oldSize, size);
    stacks.push(oldClass, pointer);
    this.charge(BLOCK_BYTES[sizeClass] - oldSize);
    this.window.copy(moved, pointer, oldSize);
    return moved;
  }

  /** As in PHP, only this kind of move counts both copies toward the peak. */
  private shrinkSmall(pointer: number, size: number): number {
    const moved = this.alloc(size);
    this.window.copy(moved, pointer, (size + 7) & ~7);
    this.free(pointer);
    return moved;
  }

  private reallocPages(pointer: number, size: number): number {
    if (pointer === 0) return this.alloc(size);
    const oldSize = this.pageCountOf(pointer) << 12;
    const newSize = roundToPages(size);
    const wasHuge = oldSize > this.maxLargeBytes;
    if (size <= MAX_SMALL_BYTES || wasHuge !== size > this.maxLargeBytes) return this.move(pointer, oldSize, size);
    if (newSize === oldSize) return pointer;
    const resized = wasHuge
      ? this.huge.resize(pointer, oldSize, newSize)
      : this.pages.resize(pointer >> 12, oldSize >> 12, newSize >> 12);
    if (!resized) {
      if (!wasHuge) return this.move(pointer, oldSize, size);
      const moved = this.huge.moveOrResize(pointer, oldSize, newSize, () => this.move(pointer, oldSize, size));
      if (moved !== pointer) return moved;
    }
    this.pageSpans[pointer >> 12] = newSize >> 12;
    this.charge(newSize - oldSize);
    return pointer;
  }

  private move(pointer: number, oldSize: number, size: number): number {
    const peakBefore = this.peakUsage;
    const moved = this.alloc(size);
    this.window.copy(moved, pointer, Math.min(oldSize, (size + 7) & ~7));
    this.free(pointer);
    this.peakUsage = Math.max(peakBefore, this.usage);
    return moved;
  }

  private dropBlocks(): void {
    if (this.huge.records.size > 0) for (const pointer of this.huge.records.keys()) this.freePages(pointer);
    this.stacks.clear();
    this.largeCount = this.usage = this.peakUsage = 0;
  }
}

function roundToPages(size: number): number {
  return size < 2 ** 30 ? (size + PAGE_BYTES - 1) & -PAGE_BYTES : Math.ceil(size / PAGE_BYTES) * PAGE_BYTES;
}

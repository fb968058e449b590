import { type BlockInfo, foreignPointer, interiorPointer } from "../errors.ts";
import type { RequestStatus } from "../request-status.ts";
import type { Window } from "../storage/window.ts";
import { Budget } from "./budget.ts";
import { FreeStacks } from "./free-stacks.ts";
import { HugeBlocks } from "./huge-blocks.ts";
import { blockAround } from "./locate.ts";
import { Pages } from "./pages.ts";
import { PAGE_BYTES } from "./size-classes.ts";

/** The structures and counters of a Zend heap, and what they say about a pointer. */
export abstract class HeapState {
  usage = 0;
  peakUsage = 0;
  readonly stacks: FreeStacks = new FreeStacks();
  readonly budget: Budget;
  readonly pages: Pages;
  readonly huge: HugeBlocks;
  readonly window: Window;
  /** Names a pointer that this allocator does not know. */
  rejectPointer: (pointer: number) => Error = foreignPointer;
  protected readonly pageClasses: Uint8Array;
  protected readonly pageSpans: Int32Array;

  constructor(window: Window, status: RequestStatus) {
    // Storage may refuse the very first segment, before there is anything to collect.
    const collect = (): number => (this.pages === undefined ? 0 : this.gc());
    this.window = window;
    this.budget = new Budget(window, status, collect);
    this.pages = new Pages(window, this.budget, collect);
    this.huge = new HugeBlocks(this.budget, status, this);
    this.pageClasses = this.pages.map.classes;
    this.pageSpans = this.pages.map.spans;
  }

  abstract alloc(size: number): number;
  abstract free(pointer: number): void;
  abstract gc(): number;

  blockSize(pointer: number): number {
    const sizeClass = this.classOf(pointer);
    if (sizeClass === 0) return this.pageCountOf(pointer) * PAGE_BYTES;
    const block = this.blockAround(pointer);
    if (block?.pointer === pointer) return block.size;
    throw block ? interiorPointer(pointer, block) : this.rejectPointer(pointer);
  }

  blockAround(address: number): BlockInfo | undefined {
    return blockAround(this.pages.map, address);
  }

  /** Whether the pointer lies in one of this allocator's runs, or starts one of its large or huge blocks. */
  owns(pointer: number): boolean {
    return this.classOf(pointer) !== 0 || ((pointer & 0x7ffff000) === pointer && this.pageSpans[pointer >> 12] > 0);
  }

  protected charge(size: number): void {
    // Usage is below the 2 GiB of the largest window.
    const usage = (this.usage + size) | 0;
    this.usage = usage;
    if (usage > this.peakUsage) this.peakUsage = usage;
  }

  /** The class of a small block, or 0 for anything else, valid or not. */
  protected classOf(pointer: number): number {
    // Past the end of the window this reads undefined, which becomes 0.
    return (pointer & 0x7ffffff8) === pointer ? this.pageClasses[pointer >> 12] | 0 : 0;
  }

  protected pageCountOf(pointer: number): number {
    const pageCount = (pointer & 0x7ffff000) === pointer ? this.pageSpans[pointer >> 12] : 0;
    if (pageCount > 0) return pageCount;
    throw this.rejectPointer(pointer);
  }
}

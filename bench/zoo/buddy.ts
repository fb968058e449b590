import type { Target, TargetHeap } from "../../targets/javascript/target.ts";

export type BuddyFault =
  | "order-wraps-31"
  | "order-from-float"
  | "merges-split-buddy"
  | "upper-buddy-grows"
  | "refusal-counts"
  | "top-never-merges"
  | "aligned-calloc-size"
  | "shrink-frees-too-much";

const MIN_ORDER = 4;
/** The arena starts here, so that no block is at 0. */
const BASE = 2 ** 16;

/** A binary buddy allocator, with all its bookkeeping outside the memory. */
class Buddy implements TargetHeap {
  private readonly fault: BuddyFault | undefined;
  private readonly topOrder: number;
  private readonly bytes: Uint8Array;
  /** Offsets from `BASE`, by order. */
  private readonly idle: Set<number>[];
  private readonly orders: Map<number, number> = new Map();
  private refusals = 0;

  constructor(fault: BuddyFault | undefined) {
    this.fault = fault;
    // A float has digits enough for any size up to 2^24.
    this.topOrder = fault === "order-from-float" ? 25 : 22;
    this.bytes = new Uint8Array(BASE + 2 ** this.topOrder);
    this.idle = Array.from({ length: this.topOrder + 1 }, () => new Set());
    this.idle[this.topOrder].add(0);
  }

  memory(): ArrayBufferLike {
    return this.bytes.buffer;
  }

  liveBlocks(): number {
    return this.orders.size + (this.fault === "refusal-counts" ? this.refusals : 0);
  }

  alloc(size: number): number {
    const order = this.orderFor(size);
    let found = order;
    while (found <= this.topOrder && this.idle[found].size === 0) found++;
    if (found > this.topOrder) {
      if (order <= this.topOrder) this.refusals++;
      return 0;
    }
    const [offset] = this.idle[found];
    this.idle[found].delete(offset);
    this.split(offset, found, order);
    return BASE + offset;
  }

  calloc(count: number, size: number): number {
    const pointer = this.alloc(count * size);
    const length = this.fault === "aligned-calloc-size" ? count * size - ((count * size) % 4) : count * size;
    if (pointer !== 0) this.bytes.fill(0, pointer, pointer + length);
    return pointer;
  }

  alignedAlloc(alignment: number, size: number): number {
    return alignment > BASE ? 0 : this.alloc(Math.max(alignment, size));
  }

  realloc(pointer: number, size: number): number {
    const offset = pointer - BASE;
    const [have, order] = [this.orders.get(offset) as number, this.orderFor(size)];
    if (order <= have) {
      this.split(offset, have, this.fault === "shrink-frees-too-much" && have - order === 5 ? order - 1 : order);
      return pointer;
    }
    const buddy = offset ^ (1 << have);
    if (order === have + 1 && (buddy > offset || this.fault === "upper-buddy-grows") && this.idle[have].delete(buddy)) {
      this.orders.set(offset, order);
      return pointer;
    }
    const moved = this.alloc(size);
    if (moved === 0) return 0;
    this.bytes.copyWithin(moved, pointer, pointer + 2 ** have);
    this.free(pointer);
    return moved;
  }

  free(pointer: number): void {
    let offset = pointer - BASE;
    let order = this.orders.get(offset) as number;
    this.orders.delete(offset);
    const top = this.fault === "top-never-merges" ? this.topOrder - 1 : this.topOrder;
    for (; order < top && this.takeBuddy(offset ^ (1 << order), order); order++) offset &= ~(1 << order);
    this.idle[order].add(offset);
  }

  private takeBuddy(buddy: number, order: number): boolean {
    if (this.idle[order].delete(buddy)) return true;
    return this.fault === "merges-split-buddy" && this.idle[order - 1].delete(buddy);
  }

  private split(offset: number, from: number, order: number): void {
    for (let half = from - 1; half >= order; half--) this.idle[half].add(offset + 2 ** half);
    this.orders.set(offset, order);
  }

  private orderFor(size: number): number {
    let seen = this.fault === "order-from-float" ? Math.fround(size) : size;
    if (this.fault === "order-wraps-31" && size < 2 ** 32) seen |= 0;
    let order = MIN_ORDER;
    while (2 ** order < seen) order++;
    return order;
  }
}

export function buddy(fault?: BuddyFault): Target {
  return { name: `buddy-${fault ?? "correct"}`, alignment: 16, coalesces: true, create: () => new Buddy(fault) };
}

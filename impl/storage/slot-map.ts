import { MaxTree } from "../max-tree.ts";

/** Which aligned slots of a window are vacant. Finds the lowest fitting stretch in O(log n). */
export class SlotMap {
  /** The length of each vacant stretch, at its first slot. */
  private readonly byFirst: MaxTree;
  /** The same, at the slot after its last. */
  private readonly byEnd: Int32Array;

  constructor(slotCount: number) {
    this.byFirst = new MaxTree(slotCount + 1);
    this.byEnd = new Int32Array(slotCount + 1);
  }

  /** The first slot of the lowest vacant stretch of `count` slots, or -1. */
  find(count: number): number {
    return this.byFirst.firstAtLeast(count);
  }

  vacantFrom(slot: number): number {
    return this.byFirst.get(slot);
  }

  vacantBefore(slot: number): number {
    return this.byEnd[slot];
  }

  /** Takes `count` slots from the front of the vacant stretch at `first`. */
  take(first: number, count: number): void {
    const vacant = this.vacantFrom(first);
    this.byFirst.set(first, 0);
    this.byEnd[first + vacant] = vacant - count;
    if (vacant > count) this.byFirst.set(first + count, vacant - count);
  }

  give(first: number, count: number): void {
    if (count === 0) return;
    const before = this.vacantBefore(first);
    const after = this.vacantFrom(first + count);
    const total = before + count + after;
    this.byEnd[first] = 0;
    this.byFirst.set(first + count, 0);
    this.byFirst.set(first - before, total);
    this.byEnd[first - before + total] = total;
  }
}

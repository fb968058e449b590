import { Bailout } from "../errors.ts";
import type { RequestStatus } from "../request-status.ts";
import type { Budget } from "./budget.ts";

export const HUGE_RECORD_BYTES = 24;

/** Where the records come from. */
interface SmallBlocks {
  alloc(size: number): number;
  free(pointer: number): void;
}

/** Blocks with a stretch of storage of their own. Each also holds a small block, because PHP's counters include one. */
export class HugeBlocks {
  /** The record of each block, by the block's pointer. */
  readonly records: Map<number, number> = new Map();
  private readonly budget: Budget;
  private readonly status: RequestStatus;
  private readonly small: SmallBlocks;

  constructor(budget: Budget, status: RequestStatus, small: SmallBlocks) {
    this.status = status;
    this.budget = budget;
    this.small = small;
  }

  alloc(size: number): number {
    this.budget.requireRoom(size, size);
    // Counted before the record is made, so that a segment for the record cannot pass the limit.
    const pointer = this.budget.borrow(size, size);
    try {
      this.records.set(pointer, this.small.alloc(HUGE_RECORD_BYTES));
    } catch (error) {
      this.budget.repay(pointer, size);
      throw error;
    }
    this.budget.notePeak();
    return pointer;
  }

  free(pointer: number, size: number): void {
    this.small.free(this.records.get(pointer) as number);
    this.records.delete(pointer);
    this.budget.repay(pointer, size);
  }

  resize(pointer: number, oldSize: number, newSize: number): boolean {
    this.budget.requireRoom(newSize - oldSize, newSize);
    return this.budget.resize(pointer, oldSize, newSize);
  }

  /**
   * For a block that could not be resized. If storage has no room for a copy either, the cached segments have gone
   * back to it, and one of them may have been what stood in the way.
   */
  moveOrResize(pointer: number, oldSize: number, newSize: number, move: () => number): number {
    const { clean } = this.status;
    try {
      return move();
    } catch (error) {
      const isRefusal = error instanceof Bailout && error.reason === "out-of-memory";
      if (!isRefusal || !this.budget.resize(pointer, oldSize, newSize)) throw error;
      this.status.clean = clean;
      return pointer;
    }
  }
}

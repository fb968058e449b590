import type { BatchResult } from "../executor.ts";

/** Which cases are still to be run: all from `next` on, and some ranges before it. */
export interface Cursor {
  readonly next: number;
  readonly unfinished: readonly (readonly [start: number, end: number])[];
}

export interface Slot {
  readonly start: number;
  end: number;
  taken: boolean;
  result: BatchResult | undefined;
}

/**
 * Hands out ranges of cases, and gives their results back in case order. That makes the outcome the same for any number
 * of workers, and counts each case once: a range leaves the cursor only when its result is taken.
 */
export class Schedule {
  private readonly slots: Slot[];
  /** Ranges past the last case, left by a run with a larger budget. They wait for another such run. */
  private readonly beyond: Cursor["unfinished"];
  private readonly caseCount: number;
  private readonly batchSize: number;
  private readonly maxAhead: number;
  private next: number;

  constructor(cursor: Cursor, caseCount: number, batchSize: number, maxAhead: number) {
    this.slots = cursor.unfinished.flatMap(([start, end]) =>
      start < caseCount ? newSlot(start, Math.min(end, caseCount)) : [],
    );
    this.beyond = cursor.unfinished.flatMap(([start, end]) =>
      end > caseCount ? [[Math.max(start, caseCount), end] as const] : [],
    );
    this.next = cursor.next;
    this.caseCount = caseCount;
    this.batchSize = batchSize;
    this.maxAhead = maxAhead;
  }

  get cursor(): Cursor {
    return {
      next: this.next,
      unfinished: [...this.slots.map(({ start, end }) => [start, end] as const), ...this.beyond],
    };
  }

  get isDone(): boolean {
    return this.slots.length === 0 && this.next >= this.caseCount;
  }

  /** A range to run, or undefined if there is none for now. */
  take(): Slot | undefined {
    let slot = this.slots.find(({ taken }) => !taken);
    if (slot === undefined && this.next < this.caseCount && this.slots.length < this.maxAhead) {
      slot = newSlot(this.next, Math.min(this.caseCount, this.next + this.batchSize));
      this.next = slot.end;
      this.slots.push(slot);
    }
    if (slot) slot.taken = true;
    return slot;
  }

  finish(slot: Slot, result: BatchResult): void {
    if (!this.slots.includes(slot)) return;
    if (result.next < slot.end) this.slots.splice(this.slots.indexOf(slot) + 1, 0, newSlot(result.next, slot.end));
    slot.end = result.next;
    slot.result = result;
  }

  /** The earliest result. Once nothing more will be run, it need not wait for the ranges before it. */
  ready(inOrder: boolean): Slot | undefined {
    return inOrder ? (this.slots[0]?.result ? this.slots[0] : undefined) : this.slots.find(({ result }) => result);
  }

  /** Forgets what has been run ahead, and where it was cut, as if nothing had been handed out. */
  recall(): void {
    const ranges = this.slots.splice(0);
    for (const { start, end } of ranges) {
      const last = this.slots.at(-1);
      if (last?.end === start && start % this.batchSize !== 0) last.end = end;
      else this.slots.push(newSlot(start, end));
    }
  }

  commit(slot: Slot): void {
    this.slots.splice(this.slots.indexOf(slot), 1);
  }
}

function newSlot(start: number, end: number): Slot {
  return { start, end, taken: false, result: undefined };
}

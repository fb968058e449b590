import type { JavaScriptChoices } from "./choices.ts";

const LARGEST_CLASS = 4096;

/** A fit policy. It hands out runs of a space that starts at 0, and knows nothing of their contents. */
export interface Placement {
  /** The length of the run that holds so many bytes, if any can. */
  lengthFor(bytes: number): number | undefined;
  take(length: number): number | undefined;
  give(start: number, length: number): void;
  /** Makes the space larger. */
  extend(capacity: number): void;
}

export function roundUp(size: number, unit: number): number {
  return Math.ceil(size / unit) * unit;
}

/** Four classes for each power of two. */
function roundToClass(bytes: number, alignment: number): number {
  return roundUp(bytes, Math.max(alignment, 2 ** (29 - Math.clz32(bytes))));
}

interface Run {
  start: number;
  length: number;
}

/** First, best or next fit over a list of free runs, which is in address order once merged. */
class FreeList implements Placement {
  private runs: Run[] = [];
  private rover = 0;
  private capacity = 0;
  private isMerged = true;
  private readonly choices: JavaScriptChoices;

  constructor(choices: JavaScriptChoices) {
    this.choices = choices;
  }

  lengthFor(bytes: number): number {
    return roundUp(bytes, this.choices.alignment);
  }

  take(length: number): number | undefined {
    let index = this.search(length);
    if (index < 0 && !this.isMerged) {
      this.mergeAll();
      index = this.search(length);
    }
    if (index < 0) return undefined;
    const run = this.runs[index];
    run.start += length;
    run.length -= length;
    if (run.length === 0) this.runs.splice(index, 1);
    this.rover = index;
    return run.start - length;
  }

  give(start: number, length: number): void {
    if (this.choices.defersMerging) {
      this.runs.push({ start, length });
      this.isMerged = false;
      return;
    }
    let low = 0;
    for (let high = this.runs.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (this.runs[middle].start < start) low = middle + 1;
      else high = middle;
    }
    this.runs.splice(low, 0, { start, length });
    this.mergeWithNext(low);
    if (low > 0) this.mergeWithNext(low - 1);
  }

  extend(capacity: number): void {
    this.give(this.capacity, capacity - this.capacity);
    this.capacity = capacity;
  }

  private search(length: number): number {
    const { runs } = this;
    const from = this.choices.fit === "next" ? this.rover : 0;
    let best = -1;
    for (let step = 0; step < runs.length; step++) {
      const index = (from + step) % runs.length;
      if (runs[index].length < length) continue;
      if (this.choices.fit !== "best" || runs[index].length === length) return index;
      if (best < 0 || runs[index].length < runs[best].length) best = index;
    }
    return best;
  }

  private mergeWithNext(index: number): void {
    const run = this.runs[index];
    if (this.runs.at(index + 1)?.start === run.start + run.length)
      run.length += this.runs.splice(index + 1, 1)[0].length;
  }

  private mergeAll(): void {
    const merged: Run[] = [];
    for (const run of this.runs.sort((a, b) => a.start - b.start)) {
      const last = merged.at(-1);
      if (last && last.start + last.length === run.start) last.length += run.length;
      else merged.push(run);
    }
    this.runs = merged;
    this.isMerged = true;
  }
}

/** A stack of free runs for each size class, in front of a free list that gets them back when it runs dry. */
class Segregated extends FreeList {
  private readonly classes = new Map<number, number[]>();

  override lengthFor(bytes: number): number {
    return super.lengthFor(roundToClass(bytes, 1));
  }

  override take(length: number): number | undefined {
    const start = this.classes.get(length)?.pop() ?? super.take(length);
    if (start !== undefined) return start;
    for (const [classLength, starts] of this.classes) {
      for (const idle of starts.sort((a, b) => a - b)) super.give(idle, classLength);
    }
    this.classes.clear();
    return super.take(length);
  }

  override give(start: number, length: number): void {
    const starts = this.classes.get(length);
    if (length > LARGEST_CLASS) super.give(start, length);
    else if (starts) starts.push(start);
    else this.classes.set(length, [start]);
  }
}

class Buddy implements Placement {
  /** The starts of the free runs of each order. */
  private readonly orders = Array.from({ length: 32 }, () => new Set<number>());
  private capacity = 0;
  private readonly smallest: number;

  constructor(choices: JavaScriptChoices) {
    this.smallest = choices.alignment;
  }

  lengthFor(bytes: number): number {
    return Math.max(this.smallest, 2 ** (32 - Math.clz32(bytes - 1)));
  }

  take(length: number): number | undefined {
    const wanted = 31 - Math.clz32(length);
    let order = this.orders.findIndex((starts, index) => index >= wanted && starts.size > 0);
    if (order < 0) return undefined;
    const [start] = this.orders[order];
    this.orders[order].delete(start);
    while (order-- > wanted) this.orders[order].add(start + 2 ** order);
    return start;
  }

  give(start: number, length: number): void {
    let order = 31 - Math.clz32(length);
    let merged = start;
    for (; this.orders[order].delete(merged ^ (1 << order)); order++) merged &= ~(1 << order);
    this.orders[order].add(merged);
  }

  extend(capacity: number): void {
    while (capacity - this.capacity >= this.smallest) {
      let length = 2 ** (31 - Math.clz32(capacity - this.capacity));
      while (this.capacity % length !== 0) length /= 2;
      this.give(this.capacity, length);
      this.capacity += length;
    }
  }
}

/** A bump pointer. Freed runs come back once they are the topmost, so at the latest when all are free. */
class Bump implements Placement {
  private readonly freedStartsByEnd = new Map<number, number>();
  private top = 0;
  private capacity = 0;
  private readonly alignment: number;

  constructor(choices: JavaScriptChoices) {
    this.alignment = choices.alignment;
  }

  lengthFor(bytes: number): number {
    return roundUp(bytes, this.alignment);
  }

  take(length: number): number | undefined {
    if (length > this.capacity - this.top) return undefined;
    this.top += length;
    return this.top - length;
  }

  give(start: number, length: number): void {
    const freed = this.freedStartsByEnd.set(start + length, start);
    for (let below = freed.get(this.top); below !== undefined; below = freed.get(this.top)) {
      freed.delete(this.top);
      this.top = below;
    }
  }

  extend(capacity: number): void {
    this.capacity = capacity;
  }
}

/** Runs of one length: a fixed one, or that of the first request since the pool was last empty. */
class Slots implements Placement {
  private idle: number[] = [];
  private slotLength = 0;
  private taken = 0;
  private capacity = 0;
  private readonly choices: JavaScriptChoices;
  private readonly fixedLength: number;

  constructor(choices: JavaScriptChoices, headerBytes: number) {
    this.choices = choices;
    this.fixedLength = choices.slotSize && roundUp(choices.slotSize + headerBytes, choices.alignment);
  }

  lengthFor(bytes: number): number | undefined {
    const length = this.fixedLength || roundToClass(bytes, this.choices.alignment);
    return bytes <= length ? length : undefined;
  }

  take(length: number): number | undefined {
    if (this.taken === 0) {
      this.slotLength = length;
      this.idle = [];
    }
    const slots = Math.min(Math.floor(this.capacity / length), this.choices.slotCount || Number.POSITIVE_INFINITY);
    if (length !== this.slotLength || this.taken >= slots) return undefined;
    this.taken++;
    return this.idle.pop() ?? (this.taken - 1) * length;
  }

  give(start: number): void {
    this.taken--;
    this.idle.push(start);
  }

  extend(capacity: number): void {
    this.capacity = capacity;
  }
}

export function createPlacement(choices: JavaScriptChoices, headerBytes: number, capacity: number): Placement {
  const policies = {
    first: FreeList,
    best: FreeList,
    next: FreeList,
    segregated: Segregated,
    buddy: Buddy,
    bump: Bump,
    slots: Slots,
  };
  const placement = new policies[choices.fit](choices, headerBytes);
  placement.extend(capacity);
  return placement;
}

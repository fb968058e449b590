import { PAGE } from "./rules.ts";

interface Stretch {
  start: number;
  size: number;
}

/** A segment is its free stretches, in address order. */
export class Segment {
  readonly address: number;
  private readonly size: number;
  private readonly free: Stretch[];

  constructor(address: number, size: number) {
    this.address = address;
    this.size = size;
    this.free = [{ start: address + PAGE, size: size - PAGE }];
  }

  get isEmpty(): boolean {
    return this.free.length === 1 && this.free[0].size === this.size - PAGE;
  }

  /**
   * Where `size` bytes would go: the smallest stretch that fits, and the lowest of those. The stretch at the end is
   * the highest, so it wins only when strictly smaller.
   */
  bestFit(size: number): number | undefined {
    let best: Stretch | undefined;
    for (const stretch of this.free) {
      if (stretch.size >= size && (best === undefined || stretch.size < best.size)) best = stretch;
    }
    return best?.start;
  }

  /** Takes the front of the free stretch at `start`, if there is one that long. */
  take(start: number, size: number): boolean {
    const index = this.indexFrom(start);
    if (index === this.free.length) return false;
    const stretch = this.free[index];
    if (stretch.start !== start || stretch.size < size) return false;
    stretch.start += size;
    stretch.size -= size;
    if (stretch.size === 0) this.free.splice(index, 1);
    return true;
  }

  give(start: number, size: number): void {
    const free = this.free;
    const index = this.indexFrom(start);
    const joinsBelow = index > 0 && free[index - 1].start + free[index - 1].size === start;
    const joinsAbove = index < free.length && free[index].start === start + size;
    if (joinsBelow && joinsAbove) free[index - 1].size += size + free.splice(index, 1)[0].size;
    else if (joinsBelow) free[index - 1].size += size;
    else if (joinsAbove) free[index] = { start, size: size + free[index].size };
    else free.splice(index, 0, { start, size });
  }

  private indexFrom(start: number): number {
    let index = 0;
    while (index < this.free.length && this.free[index].start < start) index++;
    return index;
  }
}

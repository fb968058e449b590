/*
 * A precomputed row of calls, as 32-bit words: a header, then two words for each call (slot * 4 + kind, and size).
 * The set-up runs once. The rest leaves the same slots live as it found, so it can run any number of times.
 */
export const Call = { alloc: 0, free: 1, realloc: 2, reset: 3 } as const;

/** Word positions. `loopStart` and `peakAt`, where the live bytes are highest, are positions themselves. */
export const Header = { slotCount: 0, loopStart: 1, peakAt: 2, peakBytes: 3, length: 4 } as const;

export class StreamWriter {
  private readonly words: number[] = [0, Header.length, Header.length, 0];
  private readonly sizes: number[] = [];
  private liveBytes = 0;

  alloc(slot: number, size: number): void {
    this.add(Call.alloc, slot, size);
  }

  free(slot: number): void {
    this.add(Call.free, slot, 0);
  }

  realloc(slot: number, size: number): void {
    this.add(Call.realloc, slot, size);
  }

  /** Ends a request that holds slots 0 to `count` - 1. An allocator that has no reset frees each. */
  reset(count: number): void {
    this.words.push(4 * count + Call.reset, 0);
    this.sizes.fill(0);
    this.liveBytes = 0;
  }

  endSetUp(): void {
    this.words[Header.loopStart] = this.words.length;
  }

  finish(): Int32Array {
    this.words[Header.slotCount] = this.sizes.length;
    return Int32Array.from(this.words);
  }

  private add(kind: number, slot: number, size: number): void {
    const { words } = this;
    words.push(4 * slot + kind, size);
    this.liveBytes += size - (this.sizes[slot] ?? 0);
    this.sizes[slot] = size;
    if (this.liveBytes <= words[Header.peakBytes]) return;
    words[Header.peakBytes] = this.liveBytes;
    words[Header.peakAt] = words.length;
  }
}

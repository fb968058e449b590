import * as pattern from "../../cases/pattern.ts";
import type { Memory } from "../adapter.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { MAX_CHECKED_BYTES, PATTERN_STEP } = pattern;
const MIN_CHECKED_BYTES = 16;
const STRIPE_BYTES = 8;

/**
 * Writes and checks each block's own pattern. A block longer than `depth` gets it at both ends and in the middle,
 * so that its cost does not grow with its size. Checks return the offset of the first wrong byte, or -1.
 */
export class Patterns {
  private readonly memory: Memory;
  private readonly depth: number;
  private readonly edge: number;

  constructor(memory: Memory, checkedBytes: number = MAX_CHECKED_BYTES) {
    this.memory = memory;
    this.depth = Math.max(MIN_CHECKED_BYTES, Math.min(checkedBytes, MAX_CHECKED_BYTES));
    this.edge = (this.depth >> 3) << 2;
  }

  /** `writtenSize` is the usable size, or as much of it as the owner may write. */
  write(start: number, seed: number, size: number, writtenSize: number): void {
    this.writeUpTo(start, seed, writtenSize);
    if (this.endIsUnchecked(size, writtenSize)) this.fill(start, seed, wordBelow(size - STRIPE_BYTES), size);
  }

  check(start: number, seed: number, size: number, writtenSize: number): number {
    const wrong = this.checkUpTo(start, seed, PATTERN_STEP, writtenSize);
    if (wrong >= 0 || !this.endIsUnchecked(size, writtenSize)) return wrong;
    return this.scan(start, seed, PATTERN_STEP, wordBelow(size - STRIPE_BYTES), size);
  }

  /** Makes sure that `checkKept` will find the pattern wherever it looks in the first `keptSize` bytes. */
  prepareToKeep(start: number, seed: number, keptSize: number, writtenSize: number): void {
    if (writtenSize > this.depth) this.writeUpTo(start, seed, keptSize);
  }

  /** Whether the first `keptSize` bytes of an old block have arrived at `start`. */
  checkKept(start: number, seed: number, keptSize: number): number {
    return this.checkUpTo(start, seed, PATTERN_STEP, keptSize);
  }

  checkZeros(start: number, size: number): number {
    // Dirt can lie anywhere, and reading a few lines more costs little.
    return size <= 8 * this.depth ? this.scan(start, 0, 0, 0, size) : this.checkUpTo(start, 0, 0, size);
  }

  /** Whether the size asked for ends before the checked end of the usable size. */
  private endIsUnchecked(size: number, writtenSize: number): boolean {
    return writtenSize - size >= this.edge && size > this.edge && writtenSize > this.depth;
  }

  private writeUpTo(start: number, seed: number, size: number): void {
    if (size <= this.depth) this.fill(start, seed, 0, size);
    else if (size <= MAX_CHECKED_BYTES) {
      // The usual case, in 32-bit arithmetic and with one look at the memory.
      const base = this.memory.locate(start);
      const view = this.memory.view;
      const middle = (size >> 3) << 2;
      const tail = (size - this.edge) & ~3;
      this.memory.willWrite?.(start, this.edge);
      this.memory.willWrite?.(start + middle, 4);
      this.memory.willWrite?.(start + tail, size - tail);
      fillBytes(view, base, seed, this.edge);
      view.setInt32(base + middle, wordAt(seed, PATTERN_STEP, middle), true);
      fillBytes(view, base + tail, wordAt(seed, PATTERN_STEP, tail), (size - tail) | 0);
    } else {
      this.fill(start, seed, 0, this.edge);
      this.fill(start, seed, wordBelow(size / 2), wordBelow(size / 2) + 4);
      this.fill(start, seed, wordBelow(size - this.edge), size);
    }
  }

  private checkUpTo(start: number, seed: number, step: number, size: number): number {
    if (size <= this.depth) return this.scan(start, seed, step, 0, size);
    if (size <= MAX_CHECKED_BYTES) {
      const base = this.memory.locate(start);
      const view = this.memory.view;
      const middle = (size >> 3) << 2;
      const tail = (size - this.edge) & ~3;
      const isIntact =
        scanBytes(view, base, seed, step, this.edge) < 0 &&
        view.getInt32(base + middle, true) === wordAt(seed, step, middle) &&
        scanBytes(view, base + tail, wordAt(seed, step, tail), step, (size - tail) | 0) < 0;
      if (isIntact) return -1;
    }
    let wrong = this.scan(start, seed, step, 0, this.edge);
    if (wrong < 0) wrong = this.scan(start, seed, step, wordBelow(size / 2), wordBelow(size / 2) + 4);
    return wrong >= 0 ? wrong : this.scan(start, seed, step, wordBelow(size - this.edge), size);
  }

  private fill(start: number, seed: number, from: number, to: number): void {
    const base = this.memory.locate(start + from);
    this.memory.willWrite?.(start + from, to - from);
    fillBytes(this.memory.view, base, (seed + Math.imul(from / 4, PATTERN_STEP)) | 0, (to - from) | 0);
  }

  private scan(start: number, seed: number, step: number, from: number, to: number): number {
    const base = this.memory.locate(start + from);
    const wrong = scanBytes(this.memory.view, base, (seed + Math.imul(from / 4, step)) | 0, step, (to - from) | 0);
    return wrong < 0 ? wrong : from + wrong;
  }
}

function wordAt(seed: number, step: number, offset: number): number {
  return (seed + Math.imul(offset >> 2, step)) | 0;
}

function fillBytes(view: DataView, base: number, first: number, length: number): void {
  let word = first;
  let offset = 0;
  for (; offset + 4 <= length; offset += 4, word = (word + PATTERN_STEP) | 0) view.setInt32(base + offset, word, true);
  for (; offset < length; offset++, word >>= 8) view.setUint8(base + offset, word);
}

function scanBytes(view: DataView, base: number, first: number, step: number, length: number): number {
  let word = first;
  let offset = 0;
  for (; offset + 4 <= length && view.getInt32(base + offset, true) === word; offset += 4) word = (word + step) | 0;
  // What is left is the tail, or the word that differs.
  for (; offset < length; offset++, word >>= 8) if (view.getUint8(base + offset) !== (word & 0xff)) return offset;
  return -1;
}

function wordBelow(offset: number): number {
  return Math.floor(offset / 4) * 4;
}

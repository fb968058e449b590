import type { HeapError } from "../errors.ts";
import type { StretchWatcher, Window } from "../storage/window.ts";
import { type DebugBlock, FREED_BYTE, firstOtherByte, misuse } from "./poison.ts";

interface Grave {
  readonly block: DebugBlock;
  /** What its bytes should hold: the poison, or 0 once the system has taken the pages back. */
  fill: number;
}

/** Freed blocks whose memory has not been used again. Each is checked for writes before it is forgotten. */
export class Graveyard implements StretchWatcher {
  /** Writes after free that were found in the middle of a call, to be thrown at its end. */
  readonly findings: HeapError[] = [];
  private readonly window: Window;
  private readonly byPointer: Map<number, Grave> = new Map();
  private readonly byPage: Map<number, Set<Grave>> = new Map();

  constructor(window: Window) {
    this.window = window;
    window.watcher = this;
  }

  bury(block: DebugBlock): void {
    const grave = { block, fill: FREED_BYTE };
    this.window.bytes.fill(FREED_BYTE, block.pointer, block.pointer + block.size);
    this.byPointer.set(block.pointer, grave);
    for (let page = block.pointer >> 12; page <= lastPageOf(block); page++) {
      this.byPage.set(page, (this.byPage.get(page) ?? new Set<Grave>()).add(grave));
    }
  }

  blockAt(pointer: number): DebugBlock | undefined {
    return this.byPointer.get(pointer)?.block;
  }

  /** Checks and forgets the freed blocks in memory that is about to be used again. */
  reuse(offset: number, size: number): void {
    for (const grave of this.gravesIn(offset, size)) this.exhume(grave);
  }

  firstDamage(): HeapError | undefined {
    for (const grave of this.byPointer.values()) {
      const damage = this.inspect(grave);
      if (damage) return damage;
    }
    return this.findings[0];
  }

  clear(): void {
    this.byPointer.clear();
    this.byPage.clear();
    this.findings.length = 0;
  }

  beforeRelease(offset: number, size: number): void {
    for (const grave of this.gravesIn(offset, size)) {
      if (!this.window.exclusive || this.inspect(grave)) this.exhume(grave);
    }
  }

  afterRelease(offset: number, size: number): void {
    const bytes = this.window.bytes;
    for (const grave of this.gravesIn(offset, size)) {
      grave.fill = bytes[grave.block.pointer];
      // Storage that left the block half wiped has made it impossible to watch.
      if (this.inspect(grave)) this.forget(grave);
    }
  }

  afterLend(offset: number, size: number): void {
    this.reuse(offset, size);
  }

  private gravesIn(offset: number, size: number): Set<Grave> {
    const found = new Set<Grave>();
    for (let page = offset >> 12; page <= (offset + size - 1) >> 12; page++) {
      for (const grave of this.byPage.get(page) ?? []) {
        const { pointer, size: blockSize } = grave.block;
        if (pointer < offset + size && pointer + Math.max(blockSize, 1) > offset) found.add(grave);
      }
    }
    return found;
  }

  private inspect({ block, fill }: Grave): HeapError | undefined {
    const at = firstOtherByte(this.window.bytes, block.pointer, block.pointer + block.size, fill);
    return at < 0 ? undefined : misuse("write-after-free", `Write after free at byte ${at - block.pointer} of`, block);
  }

  private exhume(grave: Grave): void {
    const damage = this.inspect(grave);
    if (damage) this.findings.push(damage);
    this.forget(grave);
  }

  private forget(grave: Grave): void {
    this.byPointer.delete(grave.block.pointer);
    for (let page = grave.block.pointer >> 12; page <= lastPageOf(grave.block); page++) {
      this.byPage.get(page)?.delete(grave);
    }
  }
}

function lastPageOf({ pointer, size }: DebugBlock): number {
  return (pointer + Math.max(size, 1) - 1) >> 12;
}

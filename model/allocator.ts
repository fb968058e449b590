/*
 * What any allocator may do.
 *
 * It may refuse any request, and then nothing changes. Or it may answer with any address, so long as the block lies in
 * its memory, has the alignment that is owed, and shares no byte with a live block. From then on the block is its
 * owner's: the allocator does not write to it until it is freed or resized, or its request or its heap ends.
 */
import type { Block } from "./block.ts";
import { LiveBlocks } from "./live-blocks.ts";

const FIRST_HEAP = 0;

export interface Promises {
  readonly alignment: number;
  /** C's rules: a block need only be aligned for what fits in it, or for exactly what was asked. */
  readonly weakAlignment?: boolean;
}

export class AllocatorModel {
  readonly live: LiveBlocks = new LiveBlocks();
  private readonly promised: number;
  private readonly isWeak: boolean;
  private readonly furtherHeaps: Set<number> = new Set();

  constructor({ alignment, weakAlignment }: Promises) {
    this.promised = alignment;
    this.isWeak = weakAlignment === true;
  }

  /** `asked` is 0 if the call named no alignment. */
  alignmentOwed(size: number, asked: number): number {
    if (!this.isWeak) return Math.max(this.promised, asked);
    if (asked > 0) return asked;
    let owed = this.promised;
    while (owed > 1 && owed > size) owed /= 2;
    return owed;
  }

  /** Makes the block live, or returns a live one that it shares a byte with. A resize is a `free` and a `grant`. */
  grant(block: Block): Block | undefined {
    return this.live.add(block);
  }

  free(block: Block): void {
    this.live.remove(block);
  }

  /** Returns the blocks that were left, in address order. */
  endRequest(): Block[] {
    return this.drop((block) => !block.persistent);
  }

  hasHeap(heap: number): boolean {
    return heap === FIRST_HEAP || this.furtherHeaps.has(heap);
  }

  openHeap(heap: number): void {
    this.furtherHeaps.add(heap);
  }

  /** The heap ends, and its blocks now belong to the first heap. */
  deleteHeap(heap: number): void {
    this.furtherHeaps.delete(heap);
    for (const block of this.live.all()) if (block.heap === heap) block.heap = FIRST_HEAP;
  }

  /** The heap ends, and its blocks with it. */
  destroyHeap(heap: number): Block[] {
    this.furtherHeaps.delete(heap);
    return this.drop((block) => block.heap === heap);
  }

  private drop(goes: (block: Block) => boolean): Block[] {
    const gone = this.live.all().filter(goes);
    for (const block of gone) this.free(block);
    return gone;
  }
}

/*
 * What any allocator may do.
 *
 * It may refuse any request, and then nothing changes. Or it may answer with any address, so long as the block lies in
 * its memory, has the alignment that is owed, and shares no byte with a live block. From then on the block is its
 * owner's: the allocator does not write to it until it is freed or resized, or its request or its heap ends.
 */
import type { Block } from "./block.ts";
import { type EffectRecord, endsBlock, type Subject } from "./effects.ts";
import { LiveBlocks } from "./live-blocks.ts";

const FIRST_HEAP = 0;

type HeapEffect = Pick<EffectRecord, "subject" | "ends"> & { readonly closesHeap?: boolean };

export interface Promises {
  readonly alignment: number;
  /** C's rules: a block need only be aligned for what fits in it, or for exactly what was asked. */
  readonly weakAlignment?: boolean;
}

export class AllocatorModel {
  readonly live: LiveBlocks = new LiveBlocks();
  private readonly promised: number;
  private readonly isWeak: boolean;
  private heaps: readonly number[] = [FIRST_HEAP];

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

  get hasFurtherHeaps(): boolean {
    return this.heaps.length > 1;
  }

  /** In rising order. */
  get openHeaps(): readonly number[] {
    return this.heaps;
  }

  hasHeap(heap: number): boolean {
    return this.heaps.includes(heap);
  }

  /** Whether a call can be made now. `block` is the live one that it names, if there is one. */
  applies(subject: Subject, block: Block | undefined, heap: number): boolean {
    switch (subject) {
      case "new-block":
        return block === undefined;
      case "live-block":
        return block !== undefined;
      case "new-heap":
        return !this.hasHeap(heap);
      case "open-heap":
        return heap !== FIRST_HEAP && this.hasHeap(heap);
      case "new-region":
      case "nothing":
        return true;
    }
  }

  /** A call that asks for no bytes has returned. Gives the blocks that it ended, in address order. */
  apply({ subject, ends, closesHeap }: HeapEffect, call: Pick<Block, "id" | "heap">, isAccepted: boolean): Block[] {
    if (subject === "new-heap" && isAccepted) this.heaps = [...this.heaps, call.heap].sort((a, b) => a - b);
    if (closesHeap) this.heaps = this.heaps.filter((heap) => heap !== call.heap);
    const blocks = ends === "nothing" && !closesHeap ? [] : this.live.all();
    const gone = blocks.filter((block) => endsBlock(ends, call, block));
    for (const block of gone) this.free(block);
    for (const block of closesHeap ? blocks : []) if (block.heap === call.heap) block.heap = FIRST_HEAP;
    return gone;
  }
}

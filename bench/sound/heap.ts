import type { JavaScriptChoices } from "./choices.ts";
import { Holding } from "./holding.ts";
import { createPlacement, type Placement, roundUp } from "./placement.ts";
import { Headers, SideTable, Storage, type Tag, type Tags } from "./storage.ts";

/** A live block, which is also its handle. A resize or a compaction may change `offset`. */
export interface Block {
  offset: number;
  alignment: number;
}

/** One correct heap. It refuses with `undefined`, and leaves the target's conventions to `soundTarget`. */
export class Heap {
  readonly storage: Storage;
  /** The live blocks, by offset. */
  readonly blocks = new Map<number, Block>();
  private readonly choices: JavaScriptChoices;
  private readonly tags: Tags;
  /** Where the placement's space starts in the memory. */
  private readonly origin: number;
  private placement: Placement;
  private holding: Holding;
  private liveLength = 0;

  constructor(choices: JavaScriptChoices) {
    this.choices = choices;
    this.storage = new Storage(choices);
    this.tags = choices.hasHeaders ? new Headers(this.storage) : new SideTable();
    this.origin = choices.usesOffsetZero ? 0 : choices.alignment;
    this.placement = createPlacement(choices, this.tags.headerBytes, this.capacity);
    this.holding = new Holding(choices, this.placement);
  }

  allocate(size: number, alignment: number = this.choices.alignment): Block | undefined {
    const slack = Math.max(0, alignment - this.choices.alignment);
    const length = this.lengthFor(size, slack);
    const start = length === undefined ? undefined : this.takeRun(length);
    if (length === undefined || start === undefined) return undefined;
    const block = { offset: this.offsetIn(start, alignment), alignment };
    // The slack is never counted as usable, so that a compaction cannot change a block's usable size.
    this.enter(block, { start, length, usable: length - slack - this.tags.headerBytes, requested: size });
    return block;
  }

  free(block: Block): void {
    const { start, length } = this.remove(block);
    this.holding.put(start, length);
  }

  /** False, with the block as it was, if there is no room. */
  resize(block: Block, size: number, alignment: number = this.choices.alignment): boolean {
    const tag = this.tagOf(block);
    if (size <= tag.usable && this.lengthFor(size, 0) === tag.length) {
      this.tags.write(block.offset, { ...tag, requested: size });
      return true;
    }
    const moved = this.allocate(size, alignment);
    if (!moved) return false;
    this.storage.copy(moved.offset, block.offset, Math.min(size, tag.usable));
    this.free(block);
    this.blocks.set(moved.offset, Object.assign(block, moved));
    return true;
  }

  tagOf(block: Block): Tag {
    return this.tags.read(block.offset);
  }

  poke(choice: number): void {
    this.holding.drain();
    this.holding.decay();
    if (choice % 4 === 3) this.holding.flush();
    if (choice % 2 === 1 && this.choices.compacts) this.compact();
  }

  reset(): void {
    for (const block of [...this.blocks.values()]) this.remove(block);
    this.emptySpace();
  }

  /** True if the tags of the live blocks add up, and each block lies in its run. */
  isSound(): boolean {
    let total = 0;
    for (const block of this.blocks.values()) {
      const { start, length, usable, requested } = this.tagOf(block);
      const isInRun = block.offset >= this.origin + start && block.offset + usable <= this.origin + start + length;
      if (!isInRun || start + length > this.capacity || requested > usable) return false;
      total += length;
    }
    return total === this.liveLength;
  }

  private get capacity(): number {
    return this.storage.size - this.origin;
  }

  /** A block of size 0 gets a byte too, so that its address is its own. */
  private lengthFor(size: number, slack: number): number | undefined {
    const bytes = Math.max(size, 1) + slack + this.tags.headerBytes;
    const room = this.choices.memoryLimit - this.origin;
    const length = bytes <= room ? this.placement.lengthFor(bytes) : undefined;
    return length !== undefined && length <= room ? length : undefined;
  }

  private offsetIn(start: number, alignment: number): number {
    return roundUp(this.origin + start + this.tags.headerBytes, alignment);
  }

  private takeRun(length: number): number | undefined {
    let start = this.holding.take(length) ?? this.placement.take(length);
    while (start === undefined && this.storage.size < this.choices.memoryLimit && this.growthHelps(length)) {
      this.storage.double();
      this.placement.extend(this.capacity);
      start = this.placement.take(length);
    }
    if (start !== undefined) return start;
    // Memory that is only held back is no reason to refuse.
    this.holding.flush();
    start = this.placement.take(length);
    // Blocks are only moved if that makes room, so a refusal leaves them as they were.
    if (start !== undefined || !this.choices.compacts || length > this.capacity - this.liveLength) return start;
    this.compact();
    return this.placement.take(length);
  }

  /** Slots also refuse for their number or length, which more memory does not cure. */
  private growthHelps(length: number): boolean {
    return this.choices.fit !== "slots" || this.liveLength + length > this.capacity;
  }

  /** Slides the blocks down in address order, so that none lands on one that has yet to move. */
  private compact(): void {
    const blocks = [...this.blocks.values()].sort((a, b) => a.offset - b.offset);
    this.emptySpace();
    for (const block of blocks) {
      const tag = this.remove(block);
      const start = this.placement.take(tag.length);
      if (start === undefined) throw new Error("the live blocks do not fit an empty heap");
      const offset = this.offsetIn(start, block.alignment);
      if (offset !== block.offset) this.storage.copy(offset, block.offset, tag.usable);
      block.offset = offset;
      this.enter(block, { ...tag, start });
    }
  }

  private emptySpace(): void {
    this.placement = createPlacement(this.choices, this.tags.headerBytes, this.capacity);
    this.holding = new Holding(this.choices, this.placement);
  }

  private enter(block: Block, tag: Tag): void {
    this.tags.write(block.offset, tag);
    this.blocks.set(block.offset, block);
    this.liveLength += tag.length;
  }

  private remove(block: Block): Tag {
    const tag = this.tagOf(block);
    this.tags.erase(block.offset);
    this.blocks.delete(block.offset);
    this.liveLength -= tag.length;
    return tag;
  }
}

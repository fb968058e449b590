import { AddressIndex, type Liveness, NONE } from "./address-index.ts";
import type { Block } from "./block.ts";

/** Ids below this are looked up in pages of an array. Generated cases and traces count up from 0. */
const MAX_DENSE_ID = 2 ** 26;
const PAGE_BITS = 8;
const PAGE_MASK = 2 ** PAGE_BITS - 1;
const BLANK_PAGE = Array.from({ length: 2 ** PAGE_BITS }, (): Block | undefined => undefined);
/** The index is made anew once it has this many stale entries, and three for each live one. */
const MIN_STALE_ENTRIES = 8192;

/** Blocks by id and by address. */
export class LiveBlocks implements Liveness {
  count = 0;
  private index: AddressIndex = new AddressIndex(this);
  private readonly pages: (Block | undefined)[][] = [];
  private readonly sparse: Map<number, Block> = new Map();

  get(id: number): Block | undefined {
    if (id >= MAX_DENSE_ID) return this.sparse.get(id);
    const page = id >> PAGE_BITS;
    return page < this.pages.length ? this.pages[page][id & PAGE_MASK] : undefined;
  }

  isLive(id: number, start: number): boolean {
    return this.get(id)?.start === start;
  }

  /** Adds the block, unless it shares a byte with a live one, which is then returned. */
  add(block: Block): Block | undefined {
    if (this.index.entryCount > MIN_STALE_ENTRIES + 4 * this.count) this.dropStaleEntries();
    const other = this.index.claim(block.start, block.end, block.id);
    if (other !== NONE) return this.get(other);
    this.count++;
    this.set(block.id, block);
    return undefined;
  }

  remove(block: Block): void {
    this.count--;
    this.set(block.id, undefined);
  }

  /** In address order. */
  all(): Block[] {
    const blocks: Block[] = [];
    if (this.count > 0) this.index.forEachAbove(-1, (id) => blocks.push(this.get(id) as Block) < this.count);
    return blocks;
  }

  /** The length of a free stretch of at least `minSize` bytes soon after a block, or after the lowest; or 0. */
  gapAfter(first: Block | undefined, minSize: number, memoryEnd: number): number {
    let end = first?.end;
    let gap = -1;
    let stepsLeft = 32;
    this.index.forEachAbove(first?.start ?? -1, (id) => {
      const next = this.get(id) as Block;
      if (end !== undefined && next.start - end >= minSize) gap = next.start - end;
      else if (--stepsLeft === 0) gap = 0;
      end = next.end;
      return gap < 0;
    });
    return gap >= 0 ? gap : end !== undefined && memoryEnd - end >= minSize ? memoryEnd - end : 0;
  }

  private set(id: number, block: Block | undefined): void {
    if (id < MAX_DENSE_ID) {
      const page = id >> PAGE_BITS;
      while (this.pages.length <= page) this.pages.push(BLANK_PAGE);
      if (this.pages[page] === BLANK_PAGE) this.pages[page] = BLANK_PAGE.slice();
      this.pages[page][id & PAGE_MASK] = block;
    } else if (block === undefined) this.sparse.delete(id);
    else this.sparse.set(id, block);
  }

  private dropStaleEntries(): void {
    const blocks = this.all();
    this.index = new AddressIndex(this);
    for (const { start, end, id } of blocks) this.index.claim(start, end, id);
  }
}

import { AddressIndex, NONE } from "./address-index.ts";
import { Block } from "./block.ts";

/** Ids below this index an array. Generated cases and traces count up from 0. */
const MAX_DENSE_ID = 2 ** 25;
const MAX_SPARE_BLOCKS = 2 ** 17;
/** Shared by all cases, so that a search makes no object for each block. */
const spare: Block[] = [];

/** Blocks by id and by address. */
export class LiveBlocks {
  count = 0;
  private readonly index: AddressIndex = new AddressIndex();
  private readonly dense: (Block | undefined)[] = [];
  private readonly sparse: Map<number, Block> = new Map();

  /** A block to fill in, with the fields of an earlier one. */
  static blank(): Block {
    return spare.pop() ?? new Block();
  }

  get(id: number): Block | undefined {
    if (id < this.dense.length) return this.dense[id | 0];
    return id < MAX_DENSE_ID ? undefined : this.sparse.get(id);
  }

  /** Goes to an address, for `below`, `above` and `addHere`. */
  seek(address: number): void {
    this.index.seek(address);
  }

  /** The last block that starts at or before the address. */
  get below(): Block | undefined {
    const id = this.index.idBelow();
    return id === NONE ? undefined : this.get(id);
  }

  get above(): Block | undefined {
    const id = this.index.idAbove();
    return id === NONE ? undefined : this.get(id);
  }

  get lowest(): Block | undefined {
    this.seek(-1);
    return this.above;
  }

  addHere(block: Block): void {
    const { id } = block;
    this.index.insertHere(block.start, id);
    this.count++;
    if (id >= MAX_DENSE_ID) this.sparse.set(id, block);
    else {
      if (id >= this.dense.length) this.dense.length = Math.min(MAX_DENSE_ID, 2 * id + 64);
      this.dense[id | 0] = block;
    }
  }

  /** The block's fields stay as they are until the next `blank`. */
  remove(block: Block): void {
    this.index.remove(block.start);
    this.count--;
    if (block.id < MAX_DENSE_ID) this.dense[block.id | 0] = undefined;
    else this.sparse.delete(block.id);
    if (spare.length < MAX_SPARE_BLOCKS) spare.push(block);
  }

  /** In address order. */
  all(): Block[] {
    const blocks: Block[] = [];
    this.index.forEachId((id) => blocks.push(this.get(id) as Block));
    return blocks;
  }

  /** The length of a free stretch of at least `minSize` bytes soon after a block, or 0. */
  gapAfter(first: Block | undefined, minSize: number, memoryEnd: number): number {
    let block = first ?? this.lowest;
    for (let step = 0; step < 32 && block !== undefined; step++) {
      this.seek(block.start);
      const next = this.above;
      const gap = (next?.start ?? memoryEnd) - block.end;
      if (gap >= minSize) return gap;
      block = next;
    }
    return 0;
  }
}

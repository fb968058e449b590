/** A live block, as its owner sees it. */
export class Block {
  readonly id: number;
  readonly start: number;
  readonly size: number;
  readonly usableSize: number;
  /** A block of no bytes still has its address to itself. */
  readonly end: number;
  /** How often it has been reallocated; with `id`, this picks its pattern. */
  readonly generation: number;
  /** Outlives the request. */
  readonly persistent: boolean;
  /** Its neighbours by address. */
  below: Block | undefined = undefined;
  above: Block | undefined = undefined;
  /** Its place in the search tree. */
  parent: Block | undefined = undefined;
  left: Block | undefined = undefined;
  right: Block | undefined = undefined;
  priority = 0;

  constructor(id: number, start: number, size: number, usableSize: number, generation: number, persistent: boolean) {
    this.id = id;
    this.start = start;
    this.size = size;
    this.usableSize = usableSize;
    this.end = start + Math.max(usableSize, 1);
    this.generation = generation;
    this.persistent = persistent;
  }
}

/**
 * The blocks that any correct allocator must keep apart: a treap by address, so O(log n) expected. One descent both
 * finds a new block's two neighbours and inserts it, and removal needs none; a general sorted map would take four.
 */
export class LiveBlocks {
  count = 0;
  lowest: Block | undefined = undefined;
  private root: Block | undefined = undefined;
  private readonly byId: (Block | undefined)[] = [];
  private lastPriority = 1;

  get(id: number): Block | undefined {
    return id < this.byId.length || id >= 2 ** 32 - 1 ? this.byId[id] : undefined;
  }

  /** Adds the block, or returns a live one that it shares a byte with. */
  add(block: Block): Block | undefined {
    let parent: Block | undefined;
    for (let node = this.root; node !== undefined; node = block.start < node.start ? node.left : node.right) {
      parent = node;
    }
    const goesLeft = parent !== undefined && block.start < parent.start;
    const below = goesLeft ? parent?.below : parent;
    const above = goesLeft ? parent : parent?.above;
    if (below !== undefined && below.end > block.start) return below;
    if (above !== undefined && above.start < block.end) return above;

    this.join(below, block);
    this.join(block, above);
    block.parent = parent;
    if (parent === undefined) this.root = block;
    else if (goesLeft) parent.left = block;
    else parent.right = block;
    // A small congruential generator: the tree's shape is the same in every run.
    this.lastPriority = (this.lastPriority * 1021) % 1048573;
    block.priority = this.lastPriority;
    while (block.parent !== undefined && block.parent.priority < block.priority) this.lift(block, block.parent);
    this.byId[block.id] = block;
    this.count++;
    return undefined;
  }

  remove(block: Block): void {
    while (block.left !== undefined && block.right !== undefined) {
      this.lift(block.left.priority > block.right.priority ? block.left : block.right, block);
    }
    this.replace(block, block.left ?? block.right);
    this.join(block.below, block.above);
    this.byId[block.id] = undefined;
    this.count--;
  }

  /** In address order. */
  all(): Block[] {
    const blocks: Block[] = [];
    for (let block = this.lowest; block !== undefined; block = block.above) blocks.push(block);
    return blocks;
  }

  /** The length of a free stretch of at least `minSize` bytes soon after a block, or 0. */
  gapAfter(first: Block | undefined, minSize: number, memoryEnd: number): number {
    let block = first ?? this.lowest;
    for (let step = 0; step < 32 && block !== undefined; step++, block = block.above) {
      const gap = (block.above?.start ?? memoryEnd) - block.end;
      if (gap >= minSize) return gap;
    }
    return 0;
  }

  private join(below: Block | undefined, above: Block | undefined): void {
    if (below === undefined) this.lowest = above;
    else below.above = above;
    if (above !== undefined) above.below = below;
  }

  /** A tree rotation that puts `child` in its parent's place. */
  private lift(child: Block, parent: Block): void {
    const isLeft = parent.left === child;
    const inner = isLeft ? child.right : child.left;
    this.replace(parent, child);
    if (isLeft) {
      parent.left = inner;
      child.right = parent;
    } else {
      parent.right = inner;
      child.left = parent;
    }
    parent.parent = child;
    if (inner !== undefined) inner.parent = parent;
  }

  private replace(old: Block, next: Block | undefined): void {
    const parent = old.parent;
    if (parent === undefined) this.root = next;
    else if (parent.left === old) parent.left = next;
    else parent.right = next;
    if (next !== undefined) next.parent = parent;
  }
}

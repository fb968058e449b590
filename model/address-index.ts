export const NONE = -1;
const LEAF_CAPACITY = 32;
/** Where a leaf's three columns lie. */
const END = LEAF_CAPACITY;
const ID = 2 * LEAF_CAPACITY;
/** Fractions, so that V8 holds each copy as plain doubles from the start. */
const BLANK_CELLS = [...new Float64Array(3 * LEAF_CAPACITY).fill(0.5)];

/** Says whether an entry still stands for a live block. */
export interface Liveness {
  isLive(id: number, start: number): boolean;
}

/** A run of entries, sorted by address. */
class Leaf {
  count = 0;
  readonly cells: number[] = BLANK_CELLS.slice();

  set(place: number, start: number, end: number, id: number): void {
    const { cells } = this;
    cells[place] = start;
    cells[END + place] = end;
    cells[ID + place] = id;
  }

  copy(place: number, { cells }: Leaf, from: number): void {
    this.set(place, cells[from], cells[END + from], cells[ID + from]);
  }
}

/**
 * Ranges of addresses that do not overlap, as a list of short sorted runs. Freeing a block leaves its entry where it
 * is, stale, until another block needs the room. Allocators mostly use an address again, and that then costs one
 * search and moves nothing; a general sorted map would take several searches and a node.
 */
export class AddressIndex {
  /** Stale ones too. */
  entryCount = 0;
  private readonly liveness: Liveness;
  /** None is empty, unless it is the only one. */
  private readonly leaves: Leaf[] = [new Leaf()];
  /** For each leaf, an address that is at most its first start, and above every start before it. */
  private readonly floors: number[] = [Number.NEGATIVE_INFINITY];

  constructor(liveness: Liveness) {
    this.liveness = liveness;
  }

  /** Enters a range, or returns the id of a live one that it overlaps. */
  claim(start: number, end: number, id: number): number {
    const { leaves, liveness } = this;
    for (;;) {
      const leafIndex = lastAtMost(this.floors, this.floors.length, start);
      const leaf = leaves[leafIndex];
      const place = placeAfter(leaf, start);
      const lower = place > 0 || leafIndex === 0 ? leaf : leaves[leafIndex - 1];
      const below = (lower === leaf ? place : lower.count) - 1;
      const meetsBelow = below >= 0 && lower.cells[END + below] > start;
      if (meetsBelow && liveness.isLive(lower.cells[ID + below], lower.cells[below])) return lower.cells[ID + below];
      const upper = place < leaf.count || leafIndex + 1 === leaves.length ? leaf : leaves[leafIndex + 1];
      const above = upper === leaf ? place : 0;
      if (above < upper.count && upper.cells[above] < end) {
        if (liveness.isLive(upper.cells[ID + above], upper.cells[above])) return upper.cells[ID + above];
        this.delete(upper === leaf ? leafIndex : leafIndex + 1, above);
      } else if (meetsBelow && lower !== leaf) this.delete(leafIndex - 1, below);
      else {
        if (meetsBelow) leaf.set(below, start, end, id);
        else this.insert(leafIndex, place, start, end, id);
        return NONE;
      }
    }
  }

  /** Visits the live entries that start above an address, in order, until `visit` returns false. */
  forEachAbove(address: number, visit: (id: number) => boolean): void {
    const { leaves } = this;
    const first = lastAtMost(this.floors, this.floors.length, address);
    for (let leafIndex = first; leafIndex < leaves.length; leafIndex++) {
      const { cells, count } = leaves[leafIndex];
      for (let at = leafIndex === first ? placeAfter(leaves[first], address) : 0; at < count; at++)
        if (this.liveness.isLive(cells[ID + at], cells[at]) && !visit(cells[ID + at])) return;
    }
  }

  private insert(leafIndex: number, place: number, start: number, end: number, id: number): void {
    const leaf = this.leaves[leafIndex];
    for (let at = leaf.count++; at > place; at--) leaf.copy(at, leaf, at - 1);
    leaf.set(place, start, end, id);
    this.entryCount++;
    if (leaf.count < LEAF_CAPACITY) return;
    const upper = new Leaf();
    // Blocks often come in address order, and then the lower part will get no more.
    leaf.count = place === LEAF_CAPACITY - 1 ? LEAF_CAPACITY - 4 : LEAF_CAPACITY / 2;
    upper.count = LEAF_CAPACITY - leaf.count;
    for (let at = 0; at < upper.count; at++) upper.copy(at, leaf, leaf.count + at);
    this.leaves.splice(leafIndex + 1, 0, upper);
    this.floors.splice(leafIndex + 1, 0, upper.cells[0]);
  }

  private delete(leafIndex: number, place: number): void {
    const leaf = this.leaves[leafIndex];
    const count = --leaf.count;
    this.entryCount--;
    for (let at = place; at < count; at++) leaf.copy(at, leaf, at + 1);
    if (count > 0 || this.leaves.length === 1) return;
    this.leaves.splice(leafIndex, 1);
    this.floors.splice(Math.max(1, leafIndex), 1);
  }
}

/** The place of the last of `count` sorted values that is at most `limit`; 0 if none is. It takes no branch on them. */
function lastAtMost(values: readonly number[], count: number, limit: number): number {
  let place = 0;
  for (let span = count; span > 1; ) {
    const half = span >> 1;
    place += half & -Number(values[place + half] <= limit);
    span -= half;
  }
  return place;
}

function placeAfter({ cells, count }: Leaf, address: number): number {
  const place = lastAtMost(cells, count, address);
  return count > 0 && cells[place] <= address ? place + 1 : place;
}

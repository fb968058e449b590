export const NONE = -1;
const LEAF_CAPACITY = 32;
/** Fractions, so that V8 holds each copy as plain doubles from the start. */
const BLANK_CELLS = [...new Float64Array(2 * LEAF_CAPACITY).fill(0.5)];

/** A run of entries, sorted by address. */
class Leaf {
  count = 0;
  /** Addresses, then as many ids. */
  readonly cells: number[] = BLANK_CELLS.slice();
}

/**
 * A sorted map from address to id, as a list of short sorted runs. One search finds both neighbours of an address and
 * the place to insert it, and nothing is allocated for an entry; a general sorted map would need three and a node.
 */
export class AddressIndex {
  /** None is empty, unless it is the only one. */
  private readonly leaves: Leaf[] = [new Leaf()];
  /** For each leaf, an address that is at most its first, and above all before it. */
  private readonly floors: number[] = [Number.NEGATIVE_INFINITY];
  /** Where the last `seek` ended: before the first entry above its address. */
  private leafIndex = 0;
  private place = 0;

  seek(address: number): void {
    const { floors } = this;
    let leafIndex = 0;
    for (let span = floors.length; span > 1; ) {
      const half = span >> 1;
      leafIndex += half & -Number(floors[leafIndex + half] <= address);
      span -= half;
    }
    const { cells, count } = this.leaves[leafIndex];
    let place = 0;
    for (let span = count; span > 1; ) {
      const half = span >> 1;
      place += half & -Number(cells[place + half] <= address);
      span -= half;
    }
    this.leafIndex = leafIndex;
    this.place = count > 0 && cells[place] <= address ? place + 1 : place;
  }

  idBelow(): number {
    const { leaves, leafIndex, place } = this;
    if (place > 0) return leaves[leafIndex].cells[LEAF_CAPACITY + place - 1];
    return leafIndex === 0 ? NONE : leaves[leafIndex - 1].cells[LEAF_CAPACITY + leaves[leafIndex - 1].count - 1];
  }

  idAbove(): number {
    const { leaves, leafIndex, place } = this;
    if (place < leaves[leafIndex].count) return leaves[leafIndex].cells[LEAF_CAPACITY + place];
    return leafIndex + 1 === leaves.length ? NONE : leaves[leafIndex + 1].cells[LEAF_CAPACITY];
  }

  /** `address` is the one that was last sought. */
  insertHere(address: number, id: number): void {
    const leaf = this.leaves[this.leafIndex];
    const { cells } = leaf;
    const { place } = this;
    for (let at = leaf.count++; at > place; at--) {
      cells[at] = cells[at - 1];
      cells[LEAF_CAPACITY + at] = cells[LEAF_CAPACITY + at - 1];
    }
    cells[place] = address;
    cells[LEAF_CAPACITY + place] = id;
    if (leaf.count === LEAF_CAPACITY) this.split(leaf);
  }

  remove(address: number): void {
    this.seek(address);
    const leaf = this.leaves[this.leafIndex];
    const { cells } = leaf;
    const count = --leaf.count;
    for (let at = this.place - 1; at < count; at++) {
      cells[at] = cells[at + 1];
      cells[LEAF_CAPACITY + at] = cells[LEAF_CAPACITY + at + 1];
    }
    if (count > 0 || this.leaves.length === 1) return;
    this.leaves.splice(this.leafIndex, 1);
    this.floors.splice(Math.max(1, this.leafIndex), 1);
  }

  /** In address order. */
  forEachId(visit: (id: number) => void): void {
    for (const { cells, count } of this.leaves) for (let at = 0; at < count; at++) visit(cells[LEAF_CAPACITY + at]);
  }

  private split(leaf: Leaf): void {
    const upper = new Leaf();
    const half = LEAF_CAPACITY / 2;
    for (let at = 0; at < half; at++) {
      upper.cells[at] = leaf.cells[half + at];
      upper.cells[LEAF_CAPACITY + at] = leaf.cells[LEAF_CAPACITY + half + at];
    }
    leaf.count = upper.count = half;
    this.leaves.splice(this.leafIndex + 1, 0, upper);
    this.floors.splice(this.leafIndex + 1, 0, upper.cells[0]);
  }
}

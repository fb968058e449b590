/** A row of non-negative integers that finds the first one at least as large as a given value, in O(log n). */
export class MaxTree {
  readonly length: number;
  private readonly nodes: Int32Array;

  constructor(minLength: number) {
    this.length = 1 << (32 - Math.clz32(Math.max(minLength, 2) - 1));
    this.nodes = new Int32Array(2 * this.length);
  }

  get(index: number): number {
    return this.nodes[this.length + index];
  }

  set(index: number, value: number): void {
    const nodes = this.nodes;
    let largest = value;
    for (let node = this.length + index; node > 0 && nodes[node] !== largest; node >>= 1) {
      nodes[node] = largest;
      largest = Math.max(largest, nodes[node ^ 1]);
    }
  }

  /** The lowest index that holds `value` or more, or -1. */
  firstAtLeast(value: number): number {
    const { nodes, length } = this;
    if (nodes[1] < value) return -1;
    let node = 1;
    while (node < length) {
      node *= 2;
      if (nodes[node] < value) node++;
    }
    return node - length;
  }
}

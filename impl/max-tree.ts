import * as branchless from "./branchless.ts";

const { larger } = branchless;

/**
 * A row of non-negative integers that finds the first one at least as large as a given value, in O(log n).
 * Node 1 is the root, and node n holds the largest of nodes 4n to 4n + 3: each level costs a wait for memory.
 */
export class MaxTree {
  readonly length: number;
  private readonly nodes: Int32Array;

  constructor(minLength: number) {
    this.length = 1 << ((33 - Math.clz32(Math.max(minLength, 2) - 1)) & ~1);
    this.nodes = new Int32Array(2 * this.length);
  }

  get(index: number): number {
    return this.nodes[this.length + index];
  }

  set(index: number, value: number): void {
    const nodes = this.nodes;
    let node = (this.length + index) | 0;
    let largest = value;
    while (nodes[node] !== largest) {
      nodes[node] = largest;
      if (node === 1) return;
      largest = larger(larger(largest, nodes[node ^ 1]), larger(nodes[node ^ 2], nodes[node ^ 3]));
      node >>= 2;
    }
  }

  /** As `set`, but quicker, for a value that is not below the present one. */
  raise(index: number, value: number): void {
    const nodes = this.nodes;
    for (let node = (this.length + index) | 0; node > 0 && nodes[node] < value; node >>= 2) nodes[node] = value;
  }

  clear(): void {
    this.nodes.fill(0);
  }

  /** The lowest index that holds `value` or more, or -1. */
  firstAtLeast(value: number): number {
    const { nodes, length } = this;
    if (nodes[1] < value) return -1;
    let node = 1;
    while (node < length) {
      node <<= 2;
      // Each is 1 if the children so far are all too small.
      const first = (nodes[node] - value) >>> 31;
      const second = first & ((nodes[node | 1] - value) >>> 31);
      const third = second & ((nodes[node | 2] - value) >>> 31);
      node |= first + second + third;
    }
    return node ^ length;
  }
}

/** What the generator knows of each block of the case being written, by id. One set of columns serves every case. */
export class PlannedBlocks {
  sizes: Float64Array = new Float64Array(1024);
  /** The size before the last resize. */
  earlierSizes: Float64Array = new Float64Array(1024);
  /** The call that made or last resized it, which says what traits it has. */
  makers: Uint8Array = new Uint8Array(1024);
  heaps: Uint8Array = new Uint8Array(1024);
  private count = 0;

  clear(): this {
    this.count = 0;
    return this;
  }

  /** Returns the block's id. */
  add(bytes: number, maker: number, heap: number): number {
    if (this.count === this.sizes.length) this.grow();
    const id = this.count++;
    this.sizes[id] = bytes;
    this.earlierSizes[id] = bytes;
    this.makers[id] = maker;
    this.heaps[id] = heap;
    return id;
  }

  private grow(): void {
    const length = 4 * this.count;
    const widened = <Column extends Float64Array | Uint8Array>(old: Column, wide: Column): Column => {
      wide.set(old);
      return wide;
    };
    this.sizes = widened(this.sizes, new Float64Array(length));
    this.earlierSizes = widened(this.earlierSizes, new Float64Array(length));
    this.makers = widened(this.makers, new Uint8Array(length));
    this.heaps = widened(this.heaps, new Uint8Array(length));
  }
}

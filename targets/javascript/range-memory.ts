import type { Memory } from "../../engine/adapter.ts";

/** The offsets of a range allocator, from 0 up to a capacity that may grow. No bytes lie behind them. */
export class RangeMemory implements Memory {
  readonly isAddressSpace: boolean = false;
  readonly hasNoBytes: boolean = true;
  readonly view: DataView = new DataView(new ArrayBuffer(0));
  size = 0;
  private readonly heap: { readonly capacity: number | bigint };

  constructor(heap: { readonly capacity: number | bigint }) {
    this.heap = heap;
    this.refresh();
  }

  refresh(): void {
    this.size = Number(this.heap.capacity);
  }

  locate(address: number): number {
    return address;
  }

  holds(start: number, end: number): boolean {
    return start >= 0 && end <= this.size;
  }

  taken(): number {
    return this.size;
  }
}

import { Bailout } from "../../impl/errors.ts";
import { createHeap, type Heap } from "../../impl/heap.ts";
import { MallocStorage } from "../../impl/storage/malloc.ts";
import type { Placed, ReferenceHeap } from "../../model/zend/heap.ts";
import type { Lender } from "../../model/zend/storage-ledger.ts";

const CAPACITY = 2 ** 31;
let buffer: ArrayBuffer | undefined;

/** Resizes a huge block in place when PHP's storage does. */
class FollowingStorage extends MallocStorage {
  private readonly kernel: Lender;

  constructor(kernel: Lender) {
    super(() => {
      buffer ??= new ArrayBuffer(CAPACITY);
      return buffer;
    });
    this.kernel = kernel;
  }

  override realloc(offset: number, oldSize: number, newSize: number): boolean {
    return this.kernel.resize(offset, oldSize, newSize) && super.realloc(offset, oldSize, newSize);
  }
}

/** Our heap in the model's place, for `--differential`. */
export class OurHeap implements ReferenceHeap {
  refusal = "";
  private readonly heap: Heap;

  constructor(segmentSize: number, kernel: Lender) {
    this.heap = createHeap({ segmentSize, capacity: CAPACITY, storage: new FollowingStorage(kernel) });
  }

  get usage(): number {
    return this.heap.usage;
  }

  get peakUsage(): number {
    return this.heap.peakUsage;
  }

  get realUsage(): number {
    return this.heap.realUsage;
  }

  get realPeakUsage(): number {
    return this.heap.realPeakUsage;
  }

  alloc(size: number): Placed | undefined {
    return this.place(() => this.heap.emalloc(size));
  }

  realloc({ address }: Placed, size: number): Placed | undefined {
    return this.place(() => this.heap.erealloc(address, size));
  }

  free({ address }: Placed): void {
    this.heap.efree(address);
  }

  gc(): number {
    return this.heap.gc();
  }

  setLimit(limit: number): boolean {
    return this.heap.setLimit(Number.isFinite(limit) ? limit : -1);
  }

  reset(): void {
    this.heap.reset();
  }

  private place(call: () => number): Placed | undefined {
    try {
      const address = call();
      return { address, size: this.heap.blockSize(address) };
    } catch (error) {
      if (!(error instanceof Bailout)) throw error;
      this.refusal = error.message;
      return undefined;
    }
  }
}

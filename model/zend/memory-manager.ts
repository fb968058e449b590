import { HeapModel, type Placed, type ReferenceHeap } from "./heap.ts";
import { GUARD } from "./rules.ts";
import type { Lender } from "./storage-ledger.ts";

/** What the caller must get for a block. */
export interface Expected {
  readonly pointer: number;
  readonly usableSize: number;
  readonly persistent: boolean;
  readonly placed: Placed;
}

/** The emalloc API over two heaps: the request's, guarded if it is a debug heap, and the persistent one. */
export class MemoryManagerModel {
  /** Absent with `USE_ZEND_ALLOC=0`, where every block is persistent. */
  readonly request: ReferenceHeap | undefined;
  persistent: ReferenceHeap | undefined;
  /** The message of the last bailout. */
  refusal = "";
  /** Whether this request has bailed out. */
  unclean = false;
  private readonly segmentSize: number;
  private readonly lender: Lender;
  private readonly debug: boolean;

  constructor(heap: ReferenceHeap, segmentSize: number, lender: Lender, debug: boolean, useZendAlloc: boolean) {
    this.request = useZendAlloc ? heap : undefined;
    this.persistent = useZendAlloc ? undefined : heap;
    this.segmentSize = segmentSize;
    this.lender = lender;
    this.debug = debug;
  }

  alloc(size: number, persistent: boolean): Expected | undefined {
    if (!persistent && this.request !== undefined) {
      return this.expect(this.request, this.request.alloc(this.debug ? size + 2 * GUARD : size), size);
    }
    this.persistent ??= HeapModel.open(
      this.segmentSize,
      this.lender,
      this.request instanceof HeapModel ? this.request : undefined,
    );
    if (this.persistent !== undefined) return this.expect(this.persistent, this.persistent.alloc(size), size);
    return this.bailOut(`Out of memory (allocated 0 bytes) (tried to allocate ${this.segmentSize} bytes)`);
  }

  /** On a debug heap, the guard in front is as long as the alignment needs. */
  allocAligned(size: number, alignment: number): Expected | undefined {
    const heap = (this.request ?? this.persistent) as ReferenceHeap;
    const front = Math.max(GUARD, alignment);
    return this.expect(heap, heap.allocAligned?.(this.debug ? front + size + GUARD : size, alignment), size, front);
  }

  calloc(count: number, size: number): Expected | undefined {
    if (count * size <= Number.MAX_SAFE_INTEGER) return this.alloc(count * size, false);
    return this.bailOut(`Possible integer overflow in memory allocation (${BigInt(count)} * ${BigInt(size)} + 0)`);
  }

  realloc(block: Expected, size: number): Expected | undefined {
    const heap = this.heapOf(block);
    if (block.persistent || !this.debug) return this.expect(heap, heap.realloc(block.placed, size), size);
    const moved = this.alloc(size, false);
    if (moved !== undefined) this.free(block);
    return moved;
  }

  free(block: Expected): void {
    this.heapOf(block).free(block.placed);
  }

  private heapOf(block: Expected): ReferenceHeap {
    return (block.persistent ? this.persistent : this.request) as ReferenceHeap;
  }

  private expect(heap: ReferenceHeap, placed: Placed | undefined, size: number, front = GUARD): Expected | undefined {
    if (placed === undefined) return this.bailOut(heap.refusal);
    const persistent = heap !== this.request;
    return this.debug && !persistent
      ? { pointer: placed.address + front, usableSize: size, persistent, placed }
      : { pointer: placed.address, usableSize: placed.size, persistent, placed };
  }

  private bailOut(message: string): undefined {
    this.refusal = message;
    this.unclean = true;
  }
}

import type { Memory } from "../../engine/adapter.ts";
import { Bailout, HeapError, type Site } from "../../impl/errors.ts";
import type { Heap } from "../../impl/heap.ts";
import type { StorageLedger } from "../../model/zend/storage-ledger.ts";
import type { LeakReport } from "../../properties/leak-accounting.ts";
import { BufferMemory } from "../buffer-memory.ts";
import type { ZendControls } from "../zend/controls.ts";

/** Our heap, driven through its public API. */
export class HeapControls implements ZendControls {
  readonly memory: Memory;
  readonly counters: Heap;
  readonly segmentSize: number;
  readonly limit: number;
  readonly lender: StorageLedger;
  readonly ledger: StorageLedger;
  line = 0;
  persistent = false;
  refusal = "";
  refusalReason = "";
  private readonly heap: Heap;

  constructor(
    heap: Heap,
    buffer: () => ArrayBufferLike,
    ledger: StorageLedger,
    segmentSize: number,
    capacity: number,
    limit: number,
  ) {
    this.heap = this.counters = heap;
    this.lender = this.ledger = ledger;
    this.memory = new BufferMemory(buffer, capacity);
    this.segmentSize = segmentSize;
    this.limit = limit;
  }

  alloc(size: number): number {
    try {
      return this.persistent ? this.heap.pemalloc(size, true) : this.heap.emalloc(size, this.site());
    } catch (error) {
      return this.refuse(error);
    }
  }

  calloc(count: number, size: number): number {
    try {
      return this.heap.ecalloc(count, size, this.site());
    } catch (error) {
      return this.refuse(error);
    }
  }

  alignedAlloc(alignment: number, size: number): number {
    try {
      return this.heap.emallocAligned(size, alignment, this.site());
    } catch (error) {
      return this.refuse(error);
    }
  }

  realloc(pointer: number, size: number): number {
    try {
      return this.persistent
        ? this.heap.perealloc(pointer, size, true)
        : this.heap.erealloc(pointer, size, this.site());
    } catch (error) {
      return this.refuse(error);
    }
  }

  free(pointer: number): void {
    if (this.persistent) this.heap.pefree(pointer, true);
    else this.heap.efree(pointer);
  }

  usableSize(pointer: number): number {
    return this.heap.blockSize(pointer);
  }

  gc(): number {
    return this.heap.gc();
  }

  setLimit(size: number): number | undefined {
    if (!this.heap.setLimit(size)) return undefined;
    return size < 0 ? Number.POSITIVE_INFINITY : size;
  }

  endRequest(bailout: boolean): LeakReport {
    try {
      if (bailout) this.heap.bailout();
    } catch (error) {
      this.refuse(error);
    }
    return this.heap.reset({ listLeaks: true });
  }

  verify(): void {
    this.heap.verify();
  }

  catchMisuse(action: () => void): HeapError | { kind: "bad-size"; message: string } | undefined {
    try {
      action();
      return undefined;
    } catch (error) {
      if (error instanceof HeapError) return error;
      if (error instanceof RangeError) return { kind: "bad-size", message: error.message };
      throw error;
    }
  }

  dispose(): void {
    this.heap.dispose();
  }

  private site(): Site | undefined {
    return this.heap.debug ? { file: "case", line: this.line } : undefined;
  }

  private refuse(error: unknown): number {
    if (!(error instanceof Bailout)) throw error;
    this.refusal = error.message;
    this.refusalReason = error.reason;
    return 0;
  }
}

import { ConfigError } from "../errors.ts";
import type { StorageWindow } from "./handler.ts";
import { reserve, SlotStorage } from "./slot-storage.ts";

const WASM_PAGE_BYTES = 65536;

/** The part of `WebAssembly.Memory` that storage needs, spelled out so that users need no DOM types. */
export interface GrowableMemory {
  readonly buffer: ArrayBufferLike;
  grow(pageCount: number): number;
}

/** An empty shared memory, which must be told how far it may grow. */
export function sharedMemory(capacity: number): GrowableMemory {
  const maximum = Math.ceil(capacity / WASM_PAGE_BYTES);
  return reserve("wasm", capacity, () => new WebAssembly.Memory({ initial: 0, maximum, shared: true }));
}

/**
 * A `WebAssembly.Memory`. It lends what lies above `base` at the start, and what it grows itself.
 * Pages that the owner grows later stay the owner's, as wasm allocators expect of each other.
 */
export class WasmStorage extends SlotStorage {
  readonly name: string = "wasm";
  private readonly memory: GrowableMemory;
  private readonly base: number;
  /** The memory's size when this storage last grew it. */
  private ownedEnd = 0;
  /** The slots before this one have been put to use or passed over. */
  private slotEnd = 0;

  constructor(memory: GrowableMemory = new WebAssembly.Memory({ initial: 0 }), base = memory.buffer.byteLength) {
    super();
    this.memory = memory;
    this.base = base;
  }

  protected open(capacity: number): StorageWindow {
    this.slotEnd = this.slotsFor(this.base);
    if (this.slotEnd >= this.slotCount) {
      throw new ConfigError(`A base of ${this.base} leaves no room for a segment below the capacity of ${capacity}`);
    }
    this.adoptUpTo(this.memory.buffer.byteLength);
    const memory = this.memory;
    return {
      get buffer(): ArrayBufferLike {
        return memory.buffer;
      },
      exclusive: true,
    };
  }

  protected override grow(count: number): void {
    const size = this.memory.buffer.byteLength;
    const start = size === this.ownedEnd ? this.slotEnd : Math.max(this.slotEnd, this.slotsFor(size));
    if (start > this.slotCount) return;
    const end = start + count - this.slots.vacantBefore(start);
    if (end > this.slotCount) return;
    const pageCount = Math.ceil((end * this.slotBytes - size) / WASM_PAGE_BYTES);
    try {
      // A shared memory that another thread grew meanwhile: the new pages may not be ours.
      if (this.memory.grow(pageCount) * WASM_PAGE_BYTES !== size) return;
    } catch (error) {
      if (error instanceof RangeError) return;
      throw error;
    }
    this.slotEnd = start;
    this.adoptUpTo(size + pageCount * WASM_PAGE_BYTES);
  }

  protected override growFrom(first: number, count: number): void {
    const reachesEnd = first + this.slots.vacantFrom(first) === this.slotEnd;
    if (reachesEnd && this.memory.buffer.byteLength === this.ownedEnd) this.grow(count);
  }

  private adoptUpTo(size: number): void {
    const end = Math.max(this.slotEnd, Math.min(this.slotCount, Math.floor(size / this.slotBytes)));
    this.slots.give(this.slotEnd, end - this.slotEnd);
    this.slotEnd = end;
    this.ownedEnd = size;
  }
}

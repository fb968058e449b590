import { formatPointer, HeapError } from "../../errors.ts";
import type { ValueStore } from "./store.ts";

/** Byte offsets of what every string and table starts with. */
export const HEADER = { refCount: 0, serial: 4, kind: 8, persistent: 9, size: 12 } as const;
export const Kind = { string: 1, table: 2 } as const;

/** A handle on a reference-counted value in heap memory. Used after the value has gone, it throws. */
export abstract class HeapValue {
  /** Whether it outlives the request. */
  readonly persistent: boolean;
  /** @internal */
  readonly store: ValueStore;
  private readonly address: number;
  private readonly serial: number;
  private readonly requestNumber: number;

  /** @internal */
  constructor(store: ValueStore, pointer: number) {
    this.store = store;
    this.address = pointer;
    this.persistent = store.isPersistent(pointer);
    this.serial = store.view.getUint32(pointer + HEADER.serial, true);
    this.requestNumber = store.requestNumber;
  }

  /** False once it has been freed, or its request has ended. */
  get isAlive(): boolean {
    const { store } = this;
    const isInTime = this.persistent || this.requestNumber === store.requestNumber;
    return isInTime && store.view.getUint32(this.address + HEADER.serial, true) === this.serial;
  }

  /** Where it lies in the heap. */
  get pointer(): number {
    this.store.heap.allocators.requireOpen();
    if (this.isAlive) return this.address;
    const what = `The value at ${formatPointer(this.address)} has been released, or has ended with its request`;
    throw new HeapError("foreign-pointer", what);
  }

  get refCount(): number {
    return this.field(HEADER.refCount);
  }

  addRef(): this {
    this.store.addRef(this.pointer);
    return this;
  }

  /** Drops one reference. The last one frees the value, through the allocator that it came from. */
  release(): void {
    this.store.release(this.pointer);
  }

  protected field(offset: number): number {
    return this.store.view.getUint32(this.pointer + offset, true);
  }

  protected setField(offset: number, value: number): void {
    this.store.view.setUint32(this.pointer + offset, value, true);
  }
}

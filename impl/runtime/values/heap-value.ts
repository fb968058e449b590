import { formatPointer, HeapError } from "../../errors.ts";
import { HEADER } from "./layout.ts";
import type { ValueStore } from "./store.ts";

/**
 * A handle on a reference-counted value in heap memory. Used after the value has gone, it throws.
 * One that a table gave out is borrowed: it has no reference of its own until `addRef`.
 */
export abstract class HeapValue {
  /** Whether it outlives the request. */
  readonly persistent: boolean;
  /** @internal */
  readonly store: ValueStore;
  private address: number;
  private serial: number;
  private claimedRefs: number;
  private readonly requestNumber: number;

  /** @internal */
  constructor(store: ValueStore, pointer: number, ownership: "owned" | "borrowed") {
    this.store = store;
    this.address = pointer;
    this.serial = store.word(pointer + HEADER.serial);
    this.claimedRefs = ownership === "owned" ? 1 : 0;
    this.persistent = store.isPersistent(pointer);
    this.requestNumber = store.requestNumber;
  }

  /** False once it has been freed, or its request has ended. */
  get isAlive(): boolean {
    const { store } = this;
    const isInTime = this.persistent || this.requestNumber === store.requestNumber;
    return isInTime && store.word(this.address + HEADER.serial) === this.serial;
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

  /** @internal The references taken through this handle, less any that were released through another. */
  get ownRefs(): number {
    return Math.min(this.claimedRefs, this.field(HEADER.callerRefs));
  }

  addRef(): this {
    this.claimedRefs = this.ownRefs + 1;
    this.store.addRef(this.pointer, "caller");
    return this;
  }

  /** Drops one reference. The last one frees the value, through the allocator that it came from. */
  release(): void {
    if (this.field(HEADER.callerRefs) === 0) {
      const what = `The value at ${formatPointer(this.address)} is only borrowed from a table, which will release it`;
      throw new HeapError("double-free", what);
    }
    this.claimedRefs = Math.max(0, this.ownRefs - 1);
    this.store.release(this.pointer, "caller");
  }

  /** @internal */
  protected field(offset: number): number {
    return this.store.word(this.pointer + offset);
  }

  /** @internal Makes this the handle of a copy. */
  protected moveTo(pointer: number): void {
    this.address = pointer;
    this.serial = this.store.word(pointer + HEADER.serial);
  }
}

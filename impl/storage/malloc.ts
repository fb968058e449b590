import type { StorageWindow } from "./handler.ts";
import { reserve, SlotStorage } from "./slot-storage.ts";

/** An ArrayBuffer, or a shared one. The engine commits its pages on first touch; recycled segments come back dirty. */
export class MallocStorage extends SlotStorage {
  readonly name: string = "malloc";
  private readonly provide: (capacity: number) => ArrayBufferLike;

  constructor(provide: (capacity: number) => ArrayBufferLike = (capacity) => new ArrayBuffer(capacity)) {
    super();
    this.provide = provide;
  }

  protected open(capacity: number): StorageWindow {
    this.slots.give(0, this.slotCount);
    return { buffer: reserve(this.name, capacity, this.provide), exclusive: true };
  }
}

import type { StorageWindow } from "./handler.ts";
import { SlotStorage } from "./slot-storage.ts";

/** An ArrayBuffer. The engine commits its pages on first touch; recycled segments come back dirty. */
export class MallocStorage extends SlotStorage {
  readonly name: string = "malloc";
  private readonly provide: (capacity: number) => ArrayBuffer;

  constructor(provide: (capacity: number) => ArrayBuffer = (capacity) => new ArrayBuffer(capacity)) {
    super();
    this.provide = provide;
  }

  protected open(capacity: number): StorageWindow {
    this.slots.give(0, this.slotCount);
    return { buffer: this.provide(capacity), exclusive: true };
  }
}

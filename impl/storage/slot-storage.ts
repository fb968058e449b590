import { ConfigError } from "../errors.ts";
import type { StorageHandler, StorageWindow } from "./handler.ts";
import { SlotMap } from "./slot-map.ts";

/** What the built-in storage types share: the window is cut into aligned slots, and the lowest that fit are lent. */
export abstract class SlotStorage implements StorageHandler {
  abstract readonly name: string;
  protected slotBytes = 0;
  protected slotCount = 0;
  protected slots: SlotMap = new SlotMap(0);

  init(capacity: number, alignment: number): StorageWindow {
    this.slotBytes = alignment;
    this.slotCount = Math.floor(capacity / alignment);
    this.slots = new SlotMap(this.slotCount);
    return this.open(capacity);
  }

  dtor(): void {}

  compact(): void {}

  alloc(size: number): number | null {
    const count = this.slotsFor(size);
    if (this.slots.find(count) < 0) this.grow(count);
    const first = this.slots.find(count);
    if (first < 0) return null;
    this.slots.take(first, count);
    return first * this.slotBytes;
  }

  realloc(offset: number, oldSize: number, newSize: number): boolean {
    const end = this.slotsFor(offset + oldSize);
    const newEnd = this.slotsFor(offset + newSize);
    if (newSize < oldSize) {
      this.discard(offset + newSize, oldSize - newSize);
      this.slots.give(newEnd, end - newEnd);
    } else if (newEnd > end) {
      if (this.slots.vacantFrom(end) < newEnd - end) this.growFrom(end, newEnd - end);
      if (this.slots.vacantFrom(end) < newEnd - end) return false;
      this.slots.take(end, newEnd - end);
    }
    return true;
  }

  free(offset: number, size: number): void {
    this.discard(offset, size);
    this.slots.give(offset / this.slotBytes, this.slotsFor(size));
  }

  protected slotsFor(size: number): number {
    return Math.ceil(size / this.slotBytes);
  }

  /** Makes the window, and marks the slots that can be lent from the start. */
  protected abstract open(capacity: number): StorageWindow;

  /** Tries to make a stretch of `count` slots vacant. */
  protected grow(_count: number): void {}

  /** The same, for a stretch that starts at `first`. */
  protected growFrom(_first: number, _count: number): void {}

  /** Gives the pages of a returned stretch back to the system. */
  protected discard(_offset: number, _size: number): void {}
}

/** Makes a window's memory. The engine's own refusal would not say what to change. */
export function reserve<Memory>(storageName: string, capacity: number, make: (capacity: number) => Memory): Memory {
  try {
    return make(capacity);
  } catch (cause) {
    if (!(cause instanceof RangeError)) throw cause;
    throw new ConfigError(`${storageName} storage could not reserve ${capacity} bytes; lower the capacity`, { cause });
  }
}

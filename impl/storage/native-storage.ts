import { ConfigError } from "../errors.ts";
import type { StorageWindow } from "./handler.ts";
import { loadKoffi } from "./koffi.ts";
import { SlotStorage } from "./slot-storage.ts";

/** One system's calls for readable, writable, zero-filled address space. */
export interface VirtualMemory {
  /** The address of a new mapping, or 0. */
  map(size: number): number;
  /** Drops the pages, and leaves the range accessible. */
  discard(address: number, size: number): void;
  unmap(address: number, size: number): void;
}

// A view of unmapped memory would kill the process when touched, so a mapping lives as long as its buffer does.
const mappings = new FinalizationRegistry<() => void>((unmap) => unmap());

/** A window that the operating system maps. Returned stretches give their pages back, but stay safe to touch. */
export class NativeStorage extends SlotStorage {
  readonly name: string;
  private readonly system: VirtualMemory;
  private address = 0;

  constructor(name: string, system: VirtualMemory) {
    super();
    this.name = name;
    this.system = system;
  }

  override dtor(): void {
    this.discard(0, this.slotCount * this.slotBytes);
  }

  protected open(capacity: number): StorageWindow {
    this.address = this.system.map(capacity);
    if (this.address === 0)
      throw new ConfigError(`${this.name} storage could not map ${capacity} bytes; lower the capacity`);
    const buffer = loadKoffi(this.name).view(BigInt(this.address), capacity);
    mappings.register(buffer, this.system.unmap.bind(undefined, this.address, capacity));
    this.slots.give(0, this.slotCount);
    return { buffer, exclusive: true };
  }

  protected override discard(offset: number, size: number): void {
    this.system.discard(this.address + offset, size);
  }
}

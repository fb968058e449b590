import type { Config } from "../../cases/config.ts";
import type { StorageHandler, StorageWindow } from "../../impl/storage/handler.ts";
import { StorageLedger } from "../../model/zend/storage-ledger.ts";

/** How much of each stretch is dirtied. More would cost time, and commit memory that a trace never touches. */
const DIRTY_BYTES = 256 * 1024;

/** Stands between a heap and its storage: keeps the ledger, injects faults, and can hand memory over dirty. */
export class WatchedStorage implements StorageHandler {
  readonly name: string;
  readonly ledger: StorageLedger = new StorageLedger();
  private readonly inner: StorageHandler;
  private readonly config: Config;
  private readonly dirties: boolean;
  private capacity = 0;
  private alignment = 0;
  private lentEnd = 0;
  private window: StorageWindow = { buffer: new ArrayBuffer(0) };

  constructor(inner: StorageHandler, config: Config, dirties: boolean) {
    this.name = inner.name;
    this.inner = inner;
    this.config = config;
    this.dirties = dirties;
  }

  get buffer(): ArrayBufferLike {
    return this.window.buffer;
  }

  init(capacity: number, alignment: number): StorageWindow {
    this.capacity = capacity;
    this.alignment = alignment;
    this.window = this.inner.init(capacity, alignment);
    return this.window;
  }

  dtor(): void {
    if (this.ledger.closed) this.ledger.abuse ??= "it was closed twice";
    this.ledger.closed = true;
    this.inner.dtor();
  }

  compact(): void {
    this.inner.compact();
  }

  alloc(size: number): number | null {
    const mustFail = this.mustFail();
    const offset = mustFail ? null : this.inner.alloc(size);
    // The other types depend on the system, which may refuse at any time.
    if (offset === null && !mustFail && this.name === "malloc")
      this.ledger.requireFull(size, this.alignment, this.capacity);
    this.ledger.noteLoan(offset ?? undefined, size);
    // What has been lent before is dirty already, and a debug heap may still be watching it.
    if (offset !== null && this.dirties && offset >= this.lentEnd) {
      new Uint8Array(this.window.buffer, offset, Math.min(size, DIRTY_BYTES)).fill(0xa5);
    }
    if (offset !== null) this.lentEnd = Math.max(this.lentEnd, offset + size);
    return offset;
  }

  realloc(offset: number, oldSize: number, newSize: number): boolean {
    const granted = !this.mustFail() && this.inner.realloc(offset, oldSize, newSize);
    this.ledger.noteResize(offset, oldSize, newSize, granted);
    if (granted) this.lentEnd = Math.max(this.lentEnd, offset + newSize);
    return granted;
  }

  free(offset: number, size: number): void {
    this.ledger.noteReturn(offset, size);
    this.inner.free(offset, size);
  }

  private mustFail(): boolean {
    const call = this.ledger.requestCount + 1;
    return call === this.config.failStorageAt || call >= (this.config.failStorageFrom ?? Number.POSITIVE_INFINITY);
  }
}

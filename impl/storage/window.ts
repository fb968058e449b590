import { HeapError } from "../errors.ts";
import type { StorageHandler, StorageWindow } from "./handler.ts";

/** Up to here a plain loop beats the call into the engine that `copyWithin` makes. */
const LOOP_COPY_BYTES = 128;
/** V8 would look it up anew on each call. */
const { copyWithin } = Uint8Array.prototype;

/** Told when a stretch changes hands. */
export interface StretchWatcher {
  beforeRelease(offset: number, size: number): void;
  afterRelease(offset: number, size: number): void;
  afterLend(offset: number, size: number): void;
}

/** The heap's side of a storage handler: it checks the handler's answers, and follows the buffer when it is replaced. */
export class Window {
  readonly capacity: number;
  readonly segmentBytes: number;
  readonly exclusive: boolean;
  watcher: StretchWatcher | undefined = undefined;
  /** Of each allocator that borrows here: the stretches that it keeps only for later. */
  readonly caches: { releaseAll(): boolean }[] = [];
  private readonly handler: StorageHandler;
  private readonly source: StorageWindow;
  private buffer: ArrayBufferLike;
  private byteView: Uint8Array;
  private wordView: Int32Array;
  private hasLent = false;

  constructor(handler: StorageHandler, capacity: number, segmentBytes: number) {
    this.handler = handler;
    this.capacity = capacity;
    this.segmentBytes = segmentBytes;
    this.source = handler.init(capacity, segmentBytes);
    if (typeof this.source?.buffer?.byteLength !== "number") throw this.fault("must return { buffer } from init");
    this.exclusive = this.source.exclusive === true;
    this.buffer = this.source.buffer;
    this.byteView = new Uint8Array(this.buffer);
    this.wordView = new Int32Array(this.buffer, 0, Math.floor(this.buffer.byteLength / 4));
  }

  get bytes(): Uint8Array {
    if (this.buffer !== this.source.buffer) this.follow();
    return this.byteView;
  }

  /** Copies between blocks, whose starts and sizes are multiples of 8. */
  copy(to: number, from: number, size: number): void {
    if (this.buffer !== this.source.buffer) this.follow();
    if (size > LOOP_COPY_BYTES) {
      copyWithin.call(this.byteView, to, from, from + size);
      return;
    }
    const words = this.wordView;
    const distance = (to - from) >> 2;
    for (let word = from >> 2, end = word + (size >> 2); word < end; word = (word + 2) | 0) {
      words[(word + distance) | 0] = words[word];
      words[(word + distance + 1) | 0] = words[(word + 1) | 0];
    }
  }

  /** The offset of a new stretch, or -1. */
  lend(size: number): number {
    const offset = this.handler.alloc(size);
    if (offset === null || (offset === 0 && this.hasLent)) return -1;
    if (!(offset >= 0 && offset % this.segmentBytes === 0)) {
      throw this.fault(`lent offset ${offset}, which is not a multiple of the segment size, ${this.segmentBytes}`);
    }
    this.hasLent = true;
    this.accept(offset, size);
    return offset | 0;
  }

  resize(offset: number, oldSize: number, newSize: number): boolean {
    if (!this.handler.realloc(offset, oldSize, newSize)) return false;
    if (newSize > oldSize) this.accept(offset + oldSize, newSize - oldSize);
    return true;
  }

  release(offset: number, size: number): void {
    this.watcher?.beforeRelease(offset, size);
    this.handler.free(offset, size);
    this.watcher?.afterRelease(offset, size);
  }

  /** Whether that gave storage anything back. */
  emptyCaches(): boolean {
    return this.caches.filter((cache) => cache.releaseAll()).length > 0;
  }

  compact(): void {
    this.handler.compact();
  }

  close(): void {
    this.handler.dtor();
  }

  private accept(offset: number, size: number): void {
    // A resizable buffer grows and stays the same object.
    if (offset + size > this.wordView.length * 4) this.follow();
    if (offset + size > Math.min(this.capacity, this.byteView.length)) {
      throw this.fault(`lent ${size} bytes at offset ${offset}, past the end of its window`);
    }
    this.watcher?.afterLend(offset, size);
  }

  private follow(): void {
    this.buffer = this.source.buffer;
    this.byteView = new Uint8Array(this.buffer);
    this.wordView = new Int32Array(this.buffer, 0, Math.floor(this.buffer.byteLength / 4));
  }

  private fault(what: string): HeapError {
    return new HeapError("storage", `Storage '${this.handler.name}' ${what}`);
  }
}

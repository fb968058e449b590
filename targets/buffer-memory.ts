import type { Memory } from "../engine/adapter.ts";

/** Memory that is one buffer, which the target may replace or resize in any call. */
export class BufferMemory implements Memory {
  readonly isAddressSpace: boolean = false;
  view: DataView;
  size: number;
  private readonly current: () => ArrayBufferLike;
  private readonly maxSize: number;
  private buffer: ArrayBufferLike;
  private resizable = false;

  constructor(current: () => ArrayBufferLike, maxSize: number = Number.MAX_SAFE_INTEGER) {
    this.current = current;
    this.maxSize = maxSize;
    this.buffer = new ArrayBuffer(0);
    this.view = new DataView(this.buffer);
    this.size = 0;
    this.refresh();
  }

  refresh(): void {
    const buffer = this.current();
    if (buffer === this.buffer && !(this.resizable && buffer.byteLength !== this.size)) return;
    if (ArrayBuffer.isView(buffer) || typeof buffer?.byteLength !== "number") {
      throw new TypeError(
        "memory() must return an ArrayBuffer or a SharedArrayBuffer; for a typed array, return its .buffer",
      );
    }
    this.buffer = buffer;
    this.resizable = (buffer as ArrayBuffer).resizable || (buffer as SharedArrayBuffer).growable;
    this.view = new DataView(buffer);
    this.size = Math.min(buffer.byteLength, this.maxSize);
  }

  locate(address: number): number {
    return address;
  }

  holds(start: number, end: number): boolean {
    return start >= 0 && end <= this.size;
  }

  taken(): number {
    return this.size;
  }
}

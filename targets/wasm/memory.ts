import type { Memory } from "../../engine/adapter.ts";
import { PAGE_BYTES } from "./binary/outline.ts";
import type { DirtyPages } from "./dirty-pages.ts";

const MAX_TEXT_BYTES = 2000;

/** An instance's memory. With `dirty`, it has a pretended size, and all that is written to it must be announced. */
export class LinearMemory implements Memory {
  readonly isAddressSpace: boolean = false;
  readonly dirty: DirtyPages | undefined;
  readonly maxBytes: number;
  view: DataView;
  size = 0;
  /** Where blocks may lie, if that is not everywhere. */
  bounds: Pick<Memory, "holds"> | undefined = undefined;
  private readonly real: WebAssembly.Memory;
  /** Empty once the buffer has been replaced, which is cheaper to see than the buffer is to ask for. */
  private sentinel: Uint8Array = new Uint8Array(0);

  constructor(real: WebAssembly.Memory, maxPages: number, dirty: DirtyPages | undefined) {
    this.real = real;
    this.maxBytes = maxPages * PAGE_BYTES;
    this.dirty = dirty;
    this.view = new DataView(real.buffer);
    this.refresh();
  }

  refresh(): void {
    if (this.dirty !== undefined) this.size = this.dirty.size[0];
    else if (this.sentinel.length === 0) {
      const { buffer } = this.real;
      this.view = new DataView(buffer);
      this.size = buffer.byteLength;
      // A shared buffer is never detached.
      if (buffer instanceof ArrayBuffer) this.sentinel = new Uint8Array(buffer, 0, Math.min(1, this.size));
    }
  }

  locate(address: number): number {
    return address;
  }

  willWrite(start: number, length: number): void {
    this.dirty?.mark(start, length);
  }

  holds(start: number, end: number): boolean {
    return this.bounds === undefined ? start > 0 && end <= this.size : this.bounds.holds(start, end);
  }

  taken(): number {
    return this.size;
  }

  /** False if it cannot have as many bytes. */
  growTo(bytes: number): boolean {
    this.refresh();
    if (bytes <= this.size) return true;
    if (bytes > this.maxBytes) return false;
    const pageCount = Math.ceil(bytes / PAGE_BYTES);
    try {
      if (this.dirty === undefined) this.real.grow(pageCount - this.size / PAGE_BYTES);
      else this.dirty.size[0] = pageCount * PAGE_BYTES;
    } catch {
      return false;
    }
    this.refresh();
    return true;
  }

  /** These take the module's own numbers, which may be signed, and trap as its code would. */
  read(start: number, length: number): Buffer {
    this.refresh();
    if ((start >>> 0) + (length >>> 0) > this.size) throw new WebAssembly.RuntimeError("memory access out of bounds");
    return Buffer.from(this.view.buffer, start >>> 0, length >>> 0);
  }

  write(start: number, length: number): Buffer {
    const bytes = this.read(start, length);
    this.willWrite(start >>> 0, length >>> 0);
    return bytes;
  }

  word(address: number): number {
    return this.read(address, 4).readUint32LE();
  }

  /** For messages, so a wild pointer gives no text rather than a trap. */
  text(start: number, length: number, encoding: BufferEncoding = "utf8"): string {
    this.refresh();
    const room = this.size - (start >>> 0);
    return start === 0 || room <= 0
      ? ""
      : this.read(start, Math.min(length >>> 0, room, MAX_TEXT_BYTES)).toString(encoding);
  }
}

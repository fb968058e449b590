import type { JavaScriptChoices } from "./choices.ts";

const WASM_PAGE = 65536;

/** A heap's memory. That of a range allocator has a size, and no bytes. */
export class Storage {
  size: number;
  buffer: ArrayBufferLike;
  private readonly wasm: WebAssembly.Memory | undefined;

  constructor({ buffer, poolSize, memoryLimit }: JavaScriptChoices) {
    this.size = poolSize;
    if (buffer === "wasm") {
      this.wasm = new WebAssembly.Memory({ initial: Math.ceil(poolSize / WASM_PAGE) });
      this.buffer = this.wasm.buffer;
      this.size = this.buffer.byteLength;
    } else if (buffer === "resizable") this.buffer = new ArrayBuffer(poolSize, { maxByteLength: memoryLimit });
    else if (buffer === "shared") this.buffer = new SharedArrayBuffer(poolSize);
    else this.buffer = new ArrayBuffer(buffer === "none" ? 0 : poolSize);
  }

  double(): void {
    if (this.wasm) {
      this.wasm.grow(this.size / WASM_PAGE);
      this.buffer = this.wasm.buffer;
    } else if (this.buffer instanceof ArrayBuffer && this.buffer.resizable) {
      this.buffer.resize(2 * this.size);
    } else {
      const larger = new Uint8Array(2 * this.size);
      larger.set(new Uint8Array(this.buffer));
      this.buffer = larger.buffer;
    }
    this.size *= 2;
  }

  copy(to: number, from: number, length: number): void {
    new Uint8Array(this.buffer).copyWithin(to, from, from + length);
  }

  zero(from: number, to: number): void {
    new Uint8Array(this.buffer).fill(0, from, to);
  }
}

/** What is known of a block: the run that holds it, and its own sizes. */
export interface Tag {
  start: number;
  length: number;
  usable: number;
  requested: number;
}

/** Keeps each live block's tag, by the block's offset. */
export interface Tags {
  readonly headerBytes: number;
  read(offset: number): Tag;
  write(offset: number, tag: Tag): void;
  erase(offset: number): void;
}

export class Headers implements Tags {
  readonly headerBytes = 16;
  private readonly storage: Storage;

  constructor(storage: Storage) {
    this.storage = storage;
  }

  read(offset: number): Tag {
    const header = this.headerOf(offset);
    return {
      start: header.getUint32(0),
      length: header.getUint32(4),
      usable: header.getUint32(8),
      requested: header.getUint32(12),
    };
  }

  write(offset: number, tag: Tag): void {
    const header = this.headerOf(offset);
    header.setUint32(0, tag.start);
    header.setUint32(4, tag.length);
    header.setUint32(8, tag.usable);
    header.setUint32(12, tag.requested);
  }

  erase(): void {}

  private headerOf(offset: number): DataView {
    return new DataView(this.storage.buffer, offset - this.headerBytes, this.headerBytes);
  }
}

export class SideTable implements Tags {
  readonly headerBytes = 0;
  private readonly tags = new Map<number, Tag>();

  read(offset: number): Tag {
    const tag = this.tags.get(offset);
    if (!tag) throw new Error(`no block is at offset ${offset}`);
    return tag;
  }

  write(offset: number, tag: Tag): void {
    this.tags.set(offset, tag);
  }

  erase(offset: number): void {
    this.tags.delete(offset);
  }
}

import { HEADER, HeapValue, Kind } from "./heap-value.ts";
import type { ValueStore } from "./store.ts";

/** After the header: the length, then the bytes, then a zero. */
const LENGTH = HEADER.size;
const BYTES = LENGTH + 4;
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** Text as UTF-8. Bytes are copied, since they may lie in the heap and move. */
export function bytesOf(content: string | Uint8Array | HeapString): Uint8Array {
  if (typeof content === "string") return encoder.encode(content);
  if (content instanceof HeapString) return content.bytes();
  if (content instanceof Uint8Array) return new Uint8Array(content);
  throw new TypeError(`A string is made of text or a Uint8Array; got ${content === null ? null : typeof content}`);
}

/** A reference-counted string of any bytes. */
export class HeapString extends HeapValue {
  /** @internal */
  static create(store: ValueStore, content: string | Uint8Array, persistent: boolean): HeapString {
    const bytes = bytesOf(content);
    const string = new HeapString(store, store.allocate(Kind.string, BYTES + bytes.length + 1, persistent));
    return string.write(0, bytes);
  }

  /** In bytes. */
  get length(): number {
    return this.field(LENGTH);
  }

  /** A copy. */
  bytes(): Uint8Array {
    const start = this.pointer + BYTES;
    return this.store.heap.bytes.slice(start, start + this.length);
  }

  override toString(): string {
    return decoder.decode(this.bytes());
  }

  /** Takes over this reference, and returns the longer string: the same block grown, or a copy if it is shared. */
  append(content: string | Uint8Array | HeapString): HeapString {
    const { store, length, persistent } = this;
    const added = bytesOf(content);
    const size = BYTES + length + added.length + 1;
    if (this.refCount > 1) {
      const copy = new HeapString(store, store.allocate(Kind.string, size, persistent)).write(0, this.bytes());
      this.release();
      return copy.write(length, added);
    }
    const old = this.pointer;
    const serial = this.field(HEADER.serial);
    // If the block moves, handles on the old one must not find their serial there.
    this.setField(HEADER.serial, 0);
    let pointer = old;
    try {
      pointer = store.heap.perealloc(old, size, persistent);
    } finally {
      store.view.setUint32(pointer + HEADER.serial, serial, true);
    }
    return new HeapString(store, pointer).write(length, added);
  }

  /** @internal */
  holds(bytes: Uint8Array): boolean {
    const [memory, start] = [this.store.heap.bytes, this.pointer + BYTES];
    return this.length === bytes.length && bytes.every((byte, index) => memory[start + index] === byte);
  }

  private write(offset: number, bytes: Uint8Array): this {
    const [memory, start] = [this.store.heap.bytes, this.pointer + BYTES + offset];
    memory.set(bytes, start);
    memory[start + bytes.length] = 0;
    this.setField(LENGTH, offset + bytes.length);
    return this;
  }
}

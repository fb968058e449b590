import { markEntryPoints } from "../../debug/site.ts";
import { HeapValue } from "./heap-value.ts";
import { HEADER, Kind, STRING } from "./layout.ts";
import type { ValueStore } from "./store.ts";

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
  /** The copy of a borrowed string is a temporary: the first table that stores it takes its reference over. */
  private role: "plain" | "temporary" | "handed over" = "plain";

  /** @internal */
  static create(store: ValueStore, content: string | Uint8Array, persistent: boolean): HeapString {
    return HeapString.joined(store, [bytesOf(content)], persistent);
  }

  private static joined(store: ValueStore, parts: readonly Uint8Array[], persistent: boolean): HeapString {
    const length = parts.reduce((total, part) => total + part.length, 0);
    const string = new HeapString(store, store.allocate(Kind.string, blockBytes(length), persistent), "owned");
    store.setWord(string.pointer + STRING.length, 0);
    for (const part of parts) string.write(part);
    return string;
  }

  /** In bytes. */
  get length(): number {
    return this.field(STRING.length);
  }

  /** A copy. */
  bytes(): Uint8Array {
    const start = this.pointer + STRING.bytes;
    return this.store.heap.bytes.slice(start, start + this.length);
  }

  override toString(): string {
    return decoder.decode(this.bytes());
  }

  /**
   * Returns the longer string, which takes over this handle's reference: the same block grown, or a copy if anyone
   * else has it. The copy of a borrowed string is yours until you store it in a table.
   */
  append(content: string | Uint8Array | HeapString): HeapString {
    const added = bytesOf(content);
    const isBorrowed = this.ownRefs === 0;
    if (!isBorrowed && this.refCount === 1) return this.grown(added);
    const copy = HeapString.joined(this.store, [this.bytes(), added], this.persistent);
    if (isBorrowed) copy.role = "temporary";
    else this.release();
    return copy;
  }

  override release(): void {
    // Whoever stored a temporary may release it or not, as they would any other string that they made.
    if (this.role === "handed over" && !(this.isAlive && this.ownRefs > 0)) this.role = "plain";
    else super.release();
  }

  /** @internal */
  noteStored(): void {
    if (this.role !== "temporary" || this.ownRefs === 0) return;
    super.release();
    this.role = "handed over";
  }

  private grown(added: Uint8Array): HeapString {
    const { store, pointer: old } = this;
    const [size, serial] = [blockBytes(this.length + added.length), this.field(HEADER.serial)];
    // If the block moves, handles on the old one must not find their serial there.
    store.setWord(old + HEADER.serial, 0);
    let pointer = old;
    try {
      pointer = store.heap.perealloc(old, size, this.persistent);
    } finally {
      store.setWord(pointer + HEADER.serial, serial);
    }
    const string = pointer === old ? this : new HeapString(store, pointer, "owned");
    string.role = this.role;
    string.write(added);
    return string;
  }

  /** Adds bytes at the end, where there is room for them. */
  private write(bytes: Uint8Array): void {
    const [memory, end] = [this.store.heap.bytes, this.pointer + STRING.bytes + this.length];
    memory.set(bytes, end);
    memory[end + bytes.length] = 0;
    this.store.setWord(this.pointer + STRING.length, this.length + bytes.length);
  }
}

markEntryPoints(HeapString.prototype, ["append"]);

function blockBytes(length: number): number {
  return STRING.bytes + length + 1;
}

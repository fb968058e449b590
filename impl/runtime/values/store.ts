import type { Heap } from "../../heap.ts";
import { HEADER, type HeapValue, Kind } from "./heap-value.ts";
import { HeapString } from "./string.ts";
import { HashTable } from "./table.ts";

/** The strings and tables of one runtime: makes them, counts their references, and ends them with the request. */
export class ValueStore {
  readonly heap: Heap;
  /** Goes up at the end of each request, which is how a handle knows that its value has gone. */
  requestNumber = 0;
  private lastSerial = 0;
  private buffer: ArrayBufferLike | undefined = undefined;
  private dataView: DataView = new DataView(new ArrayBuffer(0));
  /** References from request-bound tables to persistent values, which a bailout would otherwise leave for ever. */
  private readonly lent: Map<number, number> = new Map();

  constructor(heap: Heap) {
    this.heap = heap;
  }

  /** Read it again after any call that allocates: `wasm` storage may have grown. */
  get view(): DataView {
    const { buffer } = this.heap.bytes;
    if (buffer !== this.buffer) this.dataView = new DataView(buffer);
    this.buffer = buffer;
    return this.dataView;
  }

  createString(content: string | Uint8Array, persistent: boolean): HeapString {
    return HeapString.create(this, content, persistent);
  }

  createTable(persistent: boolean): HashTable {
    return HashTable.create(this, persistent);
  }

  /** A block that starts with the common header, and has one reference. */
  allocate(kind: number, size: number, persistent: boolean): number {
    const pointer = this.heap.pemalloc(size, persistent);
    const { view } = this;
    this.lastSerial = (this.lastSerial % 0xffffffff) + 1;
    view.setUint32(pointer + HEADER.refCount, 1, true);
    view.setUint32(pointer + HEADER.serial, this.lastSerial, true);
    view.setUint8(pointer + HEADER.kind, kind);
    view.setUint8(pointer + HEADER.persistent, Number(persistent));
    return pointer;
  }

  handleOf(pointer: number): HeapString | HashTable {
    return this.view.getUint8(pointer + HEADER.kind) === Kind.string
      ? new HeapString(this, pointer)
      : new HashTable(this, pointer);
  }

  isPersistent(pointer: number): boolean {
    return this.view.getUint8(pointer + HEADER.persistent) === 1;
  }

  /** `holder` is the table that takes the reference, if a table does. */
  addRef(pointer: number, holder?: HeapValue): void {
    this.count(pointer, 1, holder?.persistent === false);
  }

  /** Frees what loses its last reference, without recursion: tables may nest deeply. */
  release(pointer: number, holder?: HeapValue): void {
    const pending = [{ pointer, isFromRequest: holder?.persistent === false }];
    for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
      if (this.count(next.pointer, -1, next.isFromRequest) > 0) continue;
      const value = this.handleOf(next.pointer);
      const { persistent } = value;
      if (value instanceof HashTable) {
        for (const child of value.dismantle()) pending.push({ pointer: child, isFromRequest: !persistent });
      }
      this.view.setUint32(next.pointer + HEADER.serial, 0, true);
      this.heap.pefree(next.pointer, persistent);
    }
  }

  endRequest(): void {
    const lent = [...this.lent];
    this.lent.clear();
    this.requestNumber++;
    for (const [pointer, count] of lent) for (let left = count; left > 0; left--) this.release(pointer);
  }

  private count(pointer: number, change: number, isFromRequest: boolean): number {
    const refCount = this.view.getUint32(pointer + HEADER.refCount, true) + change;
    this.view.setUint32(pointer + HEADER.refCount, refCount, true);
    if (isFromRequest && this.isPersistent(pointer)) {
      const lent = (this.lent.get(pointer) ?? 0) + change;
      if (lent === 0) this.lent.delete(pointer);
      else this.lent.set(pointer, lent);
    }
    return refCount;
  }
}

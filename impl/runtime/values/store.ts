import type { Heap } from "../../heap.ts";
import { bucketsOf, HEADER, heldBy, Kind, TABLE } from "./layout.ts";

/** Who has a reference. */
export type Holder = "caller" | "request table" | "persistent table";

export function tableHolder(persistent: boolean): Holder {
  return persistent ? "persistent table" : "request table";
}

/** The blocks of one runtime's strings and tables: counts their references, and ends them with the request. */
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

  word(address: number): number {
    return this.view.getUint32(address, true);
  }

  setWord(address: number, value: number): void {
    this.view.setUint32(address, value, true);
  }

  /** A block that starts with the common header, and has one reference: the caller's. */
  allocate(kind: number, size: number, persistent: boolean): number {
    const pointer = this.heap.pemalloc(size, persistent);
    this.lastSerial = (this.lastSerial % 0xffffffff) + 1;
    this.setWord(pointer + HEADER.refCount, 1);
    this.setWord(pointer + HEADER.callerRefs, 1);
    this.setWord(pointer + HEADER.serial, this.lastSerial);
    this.view.setUint8(pointer + HEADER.kind, kind);
    this.view.setUint8(pointer + HEADER.persistent, persistent ? 1 : 0);
    return pointer;
  }

  isTable(pointer: number): boolean {
    return this.view.getUint8(pointer + HEADER.kind) === Kind.table;
  }

  isPersistent(pointer: number): boolean {
    return this.view.getUint8(pointer + HEADER.persistent) === 1;
  }

  addRef(pointer: number, holder: Holder): void {
    this.count(pointer, 1, holder);
  }

  /** Turns one of the caller's references into a table's. */
  handOver(pointer: number, holder: Holder): void {
    this.count(pointer, 1, holder);
    this.count(pointer, -1, "caller");
  }

  /** Frees what loses its last reference, without recursion: tables may nest deeply. */
  release(pointer: number, holder: Holder): void {
    const pending = [{ pointer, holder }];
    for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
      if (this.count(next.pointer, -1, next.holder) > 0) continue;
      const persistent = this.isPersistent(next.pointer);
      if (this.isTable(next.pointer)) {
        const held = bucketsOf(this.view, next.pointer).flatMap((bucket) => heldBy(this.view, bucket));
        for (const child of held) pending.push({ pointer: child, holder: tableHolder(persistent) });
        this.heap.pefree(this.word(next.pointer + TABLE.data), persistent);
      }
      this.setWord(next.pointer + HEADER.serial, 0);
      this.heap.pefree(next.pointer, persistent);
    }
  }

  endRequest(): void {
    this.requestNumber++;
    for (const [pointer, count] of [...this.lent]) {
      for (let left = count; left > 0; left--) this.release(pointer, "request table");
    }
  }

  private count(pointer: number, change: number, holder: Holder): number {
    const refCount = this.word(pointer + HEADER.refCount) + change;
    this.setWord(pointer + HEADER.refCount, refCount);
    if (holder === "caller") {
      this.setWord(pointer + HEADER.callerRefs, this.word(pointer + HEADER.callerRefs) + change);
    } else if (holder === "request table" && this.isPersistent(pointer)) {
      const lent = (this.lent.get(pointer) ?? 0) + change;
      if (lent === 0) this.lent.delete(pointer);
      else this.lent.set(pointer, lent);
    }
    return refCount;
  }
}

import { BUCKET, bucketsOf, heldBy, Kind, STRING, TABLE, Tag } from "./layout.ts";
import { type Holder, tableHolder, type ValueStore } from "./store.ts";
import { HeapString } from "./string.ts";

export type PlainKey = number | Uint8Array;

const MIN_CAPACITY = 8;
const HEAD_BYTES = 4;

/** The hash table at one address: its buckets and their chains. It writes in place, whoever else has it. */
export class Buckets {
  readonly pointer: number;
  private readonly store: ValueStore;

  constructor(store: ValueStore, pointer: number) {
    this.store = store;
    this.pointer = pointer;
  }

  static create(store: ValueStore, persistent: boolean): Buckets {
    const pointer = store.allocate(Kind.table, TABLE.size, persistent);
    store.heap.bytes.fill(0, pointer + TABLE.data, pointer + TABLE.size);
    return new Buckets(store, pointer);
  }

  /** What this table is to the values in it. */
  get holder(): Holder {
    return tableHolder(this.persistent);
  }

  private get persistent(): boolean {
    return this.store.isPersistent(this.pointer);
  }

  /** The key's bucket, or 0. */
  find(key: PlainKey): number {
    const { view } = this.store;
    const hash = hashOf(key);
    let bucket = this.field(TABLE.count) === 0 ? 0 : view.getUint32(this.headFor(hash), true);
    for (; bucket !== 0; bucket = view.getUint32(bucket + BUCKET.next, true)) {
      const isLive = view.getUint8(bucket + BUCKET.tag) !== Tag.hole;
      if (isLive && view.getUint32(bucket + BUCKET.hash, true) === hash && this.hasKey(bucket, key)) break;
    }
    return bucket;
  }

  /** A new last bucket, whose value is undefined. */
  add(key: PlainKey): number {
    const { store } = this;
    if (this.field(TABLE.used) === this.field(TABLE.capacity)) this.rebuild();
    const stringKey = typeof key === "number" ? 0 : HeapString.create(store, key, this.persistent).pointer;
    const { view } = store;
    const bucket = this.field(TABLE.data) + this.field(TABLE.used) * BUCKET.size;
    view.setUint8(bucket + BUCKET.tag, Tag.undefined);
    store.setWord(bucket + BUCKET.stringKey, stringKey);
    store.setWord(bucket + BUCKET.hash, hashOf(key));
    if (typeof key === "number") {
      const next = this.pointer + TABLE.nextIndex;
      view.setFloat64(bucket + BUCKET.integerKey, key, true);
      view.setFloat64(next, Math.max(view.getFloat64(next, true), key + 1), true);
    } else store.handOver(stringKey, this.holder);
    this.link(bucket);
    this.setField(TABLE.used, this.field(TABLE.used) + 1);
    this.setField(TABLE.count, this.field(TABLE.count) + 1);
    return bucket;
  }

  remove(bucket: number): void {
    const { view } = this.store;
    const held = heldBy(view, bucket);
    view.setUint8(bucket + BUCKET.tag, Tag.hole);
    this.setField(TABLE.count, this.field(TABLE.count) - 1);
    for (const pointer of held) this.store.release(pointer, this.holder);
  }

  /** A table with the same entries, whose keys and values it shares. The caller has its one reference. */
  copy(): Buckets {
    const { store, pointer, persistent } = this;
    const copy = Buckets.create(store, persistent);
    const capacity = this.field(TABLE.capacity);
    if (capacity === 0) return copy;
    let data: number;
    try {
      data = store.heap.pemalloc(dataBytes(capacity), persistent);
    } catch (error) {
      store.release(copy.pointer, "caller");
      throw error;
    }
    const kept = bucketsOf(store.view, pointer);
    store.heap.bytes.copyWithin(copy.pointer + TABLE.data, pointer + TABLE.data, pointer + TABLE.size);
    copy.layOut(kept, data, capacity);
    for (const held of kept.flatMap((bucket) => heldBy(store.view, bucket))) store.addRef(held, this.holder);
    return copy;
  }

  /** Closes the holes, in twice the room unless they were a quarter of it. */
  private rebuild(): void {
    const { heap, view } = this.store;
    const [old, oldCapacity, kept] = [
      this.field(TABLE.data),
      this.field(TABLE.capacity),
      bucketsOf(view, this.pointer),
    ];
    const capacity = kept.length < 0.75 * oldCapacity ? oldCapacity : Math.max(MIN_CAPACITY, 2 * oldCapacity);
    const data = capacity === oldCapacity ? old : heap.perealloc(old, dataBytes(capacity), this.persistent);
    const moved = kept.map((bucket) => data + (bucket - old));
    this.layOut(moved, data, capacity);
  }

  /** Makes `data` the data block, with these buckets at its start. */
  private layOut(buckets: readonly number[], data: number, capacity: number): void {
    const { bytes } = this.store.heap;
    this.setField(TABLE.data, data);
    this.setField(TABLE.capacity, capacity);
    this.setField(TABLE.used, buckets.length);
    bytes.fill(0, data + capacity * BUCKET.size, data + dataBytes(capacity));
    for (const [index, from] of buckets.entries()) {
      bytes.copyWithin(data + index * BUCKET.size, from, from + BUCKET.size);
      this.link(data + index * BUCKET.size);
    }
  }

  private hasKey(bucket: number, key: PlainKey): boolean {
    const { store } = this;
    const string = store.word(bucket + BUCKET.stringKey);
    if (string === 0) return store.view.getFloat64(bucket + BUCKET.integerKey, true) === key;
    if (typeof key === "number" || store.word(string + STRING.length) !== key.length) return false;
    const { bytes } = store.heap;
    return key.every((byte, index) => bytes[string + STRING.bytes + index] === byte);
  }

  private link(bucket: number): void {
    const { store } = this;
    const head = this.headFor(store.word(bucket + BUCKET.hash));
    store.setWord(bucket + BUCKET.next, store.word(head));
    store.setWord(head, bucket);
  }

  private headFor(hash: number): number {
    const capacity = this.field(TABLE.capacity);
    return this.field(TABLE.data) + capacity * BUCKET.size + HEAD_BYTES * (hash & (capacity - 1));
  }

  private field(offset: number): number {
    return this.store.word(this.pointer + offset);
  }

  private setField(offset: number, value: number): void {
    this.store.setWord(this.pointer + offset, value);
  }
}

function dataBytes(capacity: number): number {
  return capacity * (BUCKET.size + HEAD_BYTES);
}

/** Times 33, as PHP hashes strings; an integer's high bits are folded in. */
function hashOf(key: PlainKey): number {
  if (typeof key === "number") return (key ^ Math.floor(key / 2 ** 32)) >>> 0;
  return key.reduce((hash, byte) => (Math.imul(hash, 33) + byte) >>> 0, 5381);
}

import { HeapError } from "../../errors.ts";
import { BUCKET, countedValue, hashOf, readValue, Tag, type Value, writeValue } from "./bucket.ts";
import { HEADER, HeapValue, Kind } from "./heap-value.ts";
import type { ValueStore } from "./store.ts";
import { bytesOf, HeapString } from "./string.ts";

/** After the header. The data block has `capacity` buckets in insertion order, then as many heads of chains. */
const [DATA, CAPACITY, USED, COUNT, NEXT_INDEX, TABLE_BYTES] = [0, 4, 8, 12, 20, 28].map((at) => HEADER.size + at);
const MIN_CAPACITY = 8;

/** An integer and the string of its digits are different keys. */
export type Key = number | string | Uint8Array | HeapString;

/** An insertion-ordered hash table. It holds its own reference to each value; what it returns is only borrowed. */
export class HashTable extends HeapValue {
  /** @internal */
  static create(store: ValueStore, persistent: boolean): HashTable {
    const pointer = store.allocate(Kind.table, TABLE_BYTES, persistent);
    store.heap.bytes.fill(0, pointer + HEADER.size, pointer + TABLE_BYTES);
    return new HashTable(store, pointer);
  }

  get size(): number {
    return this.field(COUNT);
  }

  has(key: Key): boolean {
    return this.find(plainKey(key)) !== 0;
  }

  get(key: Key): Value {
    const bucket = this.find(plainKey(key));
    return bucket === 0 ? undefined : readValue(this.store, bucket);
  }

  /** Text becomes a string of the table's own kind. If the call bails out, the table is as it was. */
  set(key: Key, value: Value | string): this {
    if (typeof value !== "string") return this.put(plainKey(key), this.admitted(value));
    const string = this.store.createString(value, this.persistent);
    try {
      return this.put(plainKey(key), string);
    } finally {
      string.release();
    }
  }

  /** Adds a value under the integer after the highest so far, and returns that key. */
  push(value: Value | string): number {
    const key = this.store.view.getFloat64(this.pointer + NEXT_INDEX, true);
    this.set(key, value);
    return key;
  }

  delete(key: Key): boolean {
    const bucket = this.find(plainKey(key));
    if (bucket === 0) return false;
    const held = this.heldBy(bucket);
    this.store.view.setUint8(bucket + BUCKET.tag, Tag.hole);
    this.setField(COUNT, this.size - 1);
    for (const pointer of held) this.store.release(pointer, this);
    return true;
  }

  /** The entries as they are now, in the order in which their keys were added. */
  entries(): [key: number | HeapString, value: Value][] {
    return this.buckets().map((bucket) => [this.keyOf(bucket), readValue(this.store, bucket)]);
  }

  [Symbol.iterator](): Iterator<[key: number | HeapString, value: Value]> {
    return this.entries().values();
  }

  /** @internal Frees the data block, and returns the strings and tables that it referred to. */
  dismantle(): number[] {
    const held = this.buckets().flatMap((bucket) => this.heldBy(bucket));
    this.store.heap.pefree(this.field(DATA), this.persistent);
    return held;
  }

  private admitted(value: Value): Value {
    if (value instanceof HeapValue) {
      if (value.store !== this.store) throw new HeapError("foreign-pointer", "The value belongs to another runtime");
      if (this.persistent && !value.persistent) {
        throw new HeapError("wrong-allocator", "A persistent table cannot hold a request-bound value");
      }
    } else if (typeof value === "bigint" && BigInt.asIntN(64, value) !== value) {
      throw new RangeError(`${value} does not fit in a long`);
    } else if (value !== null && !["undefined", "boolean", "number", "bigint"].includes(typeof value)) {
      throw new TypeError(`A table cannot hold this ${typeof value}; use createString or createTable`);
    }
    return value;
  }

  private put(key: number | Uint8Array, value: Value): this {
    const { store } = this;
    const counted = value instanceof HeapValue ? value.pointer : 0;
    const bucket = this.find(key) || this.add(key);
    const old = countedValue(store.view, bucket);
    writeValue(store.view, bucket, value);
    if (counted !== 0) store.addRef(counted, this);
    if (old !== 0) store.release(old, this);
    return this;
  }

  private add(key: number | Uint8Array): number {
    if (this.field(USED) === this.field(CAPACITY)) this.rebuild();
    const stringKey = typeof key === "number" ? 0 : this.store.createString(key, this.persistent).pointer;
    const { view } = this.store;
    const bucket = this.field(DATA) + this.field(USED) * BUCKET.size;
    view.setUint8(bucket + BUCKET.tag, Tag.undefined);
    view.setUint32(bucket + BUCKET.stringKey, stringKey, true);
    view.setUint32(bucket + BUCKET.hash, hashOf(key), true);
    if (typeof key === "number") {
      const next = this.pointer + NEXT_INDEX;
      view.setFloat64(bucket + BUCKET.integerKey, key, true);
      view.setFloat64(next, Math.max(view.getFloat64(next, true), key + 1), true);
    }
    this.link(bucket);
    this.setField(USED, this.field(USED) + 1);
    this.setField(COUNT, this.size + 1);
    return bucket;
  }

  /** Closes the holes, in twice the room unless they were a quarter of it. */
  private rebuild(): void {
    const { heap } = this.store;
    const [old, oldCapacity, kept] = [this.field(DATA), this.field(CAPACITY), this.buckets()];
    const capacity = kept.length < 0.75 * oldCapacity ? oldCapacity : Math.max(MIN_CAPACITY, 2 * oldCapacity);
    const data = capacity === oldCapacity ? old : heap.perealloc(old, capacity * (BUCKET.size + 4), this.persistent);
    this.setField(DATA, data);
    this.setField(CAPACITY, capacity);
    this.setField(USED, kept.length);
    heap.bytes.fill(0, data + capacity * BUCKET.size, data + capacity * (BUCKET.size + 4));
    for (const [index, bucket] of kept.entries()) {
      const from = data + (bucket - old);
      heap.bytes.copyWithin(data + index * BUCKET.size, from, from + BUCKET.size);
      this.link(data + index * BUCKET.size);
    }
  }

  private link(bucket: number): void {
    const { view } = this.store;
    const head = this.headFor(view.getUint32(bucket + BUCKET.hash, true));
    view.setUint32(bucket + BUCKET.next, view.getUint32(head, true), true);
    view.setUint32(head, bucket, true);
  }

  private headFor(hash: number): number {
    const capacity = this.field(CAPACITY);
    return this.field(DATA) + capacity * BUCKET.size + 4 * (hash & (capacity - 1));
  }

  /** The key's bucket, or 0. */
  private find(key: number | Uint8Array): number {
    const { view } = this.store;
    const hash = hashOf(key);
    let bucket = this.size === 0 ? 0 : view.getUint32(this.headFor(hash), true);
    for (; bucket !== 0; bucket = view.getUint32(bucket + BUCKET.next, true)) {
      if (view.getUint8(bucket + BUCKET.tag) === Tag.hole || view.getUint32(bucket + BUCKET.hash, true) !== hash)
        continue;
      const other = this.keyOf(bucket);
      if (typeof key === "number" ? other === key : typeof other !== "number" && other.holds(key)) break;
    }
    return bucket;
  }

  private keyOf(bucket: number): number | HeapString {
    const { view } = this.store;
    const pointer = view.getUint32(bucket + BUCKET.stringKey, true);
    return pointer === 0 ? view.getFloat64(bucket + BUCKET.integerKey, true) : new HeapString(this.store, pointer);
  }

  private heldBy(bucket: number): number[] {
    const { view } = this.store;
    return [view.getUint32(bucket + BUCKET.stringKey, true), countedValue(view, bucket)].filter(
      (pointer) => pointer !== 0,
    );
  }

  private buckets(): number[] {
    const [{ view }, data] = [this.store, this.field(DATA)];
    const all = Array.from({ length: this.field(USED) }, (_, index) => data + index * BUCKET.size);
    return all.filter((bucket) => view.getUint8(bucket + BUCKET.tag) !== Tag.hole);
  }
}

function plainKey(key: Key): number | Uint8Array {
  if (typeof key !== "number") return bytesOf(key);
  if (!Number.isSafeInteger(key)) throw new RangeError(`A key must be an integer or a string; got ${key}`);
  // -0 is 0.
  return key + 0;
}

import { markEntryPoints } from "../../debug/site.ts";
import { HeapError } from "../../errors.ts";
import { Buckets, type PlainKey } from "./buckets.ts";
import { HeapValue } from "./heap-value.ts";
import { BUCKET, bucketsOf, countedValue, TABLE, Tag } from "./layout.ts";
import type { ValueStore } from "./store.ts";
import { bytesOf, HeapString } from "./string.ts";

/** A bigint is PHP's long, and a number its double. */
export type Value = undefined | null | boolean | bigint | number | HeapString | HashTable;
/** An integer and the string of its digits are different keys. */
export type Key = number | string | Uint8Array | HeapString;

/** By tag. */
const CONSTANTS: readonly Value[] = [undefined, undefined, null, false, true];

/**
 * An insertion-ordered hash table. It holds its own reference to each value; what it returns is only borrowed.
 * A shared table is copied when it is written to, so a write shows only through the handle that made it or, if that
 * is borrowed, in the entry that it came from.
 */
export class HashTable extends HeapValue {
  /** The entry that a write goes to while this handle has no reference of its own. */
  private place: { readonly table: HashTable; readonly key: PlainKey } | undefined = undefined;

  /** @internal */
  static create(store: ValueStore, persistent: boolean): HashTable {
    return new HashTable(store, Buckets.create(store, persistent).pointer, "owned");
  }

  get size(): number {
    return this.field(TABLE.count);
  }

  private get buckets(): Buckets {
    return new Buckets(this.store, this.pointer);
  }

  has(key: Key): boolean {
    return this.buckets.find(plainKey(key)) !== 0;
  }

  get(key: Key): Value {
    const plain = plainKey(key);
    const bucket = this.buckets.find(plain);
    return bucket === 0 ? undefined : this.read(bucket, plain);
  }

  /** Text becomes a string of the table's own kind. If the call bails out, the table is as it was. */
  set(key: Key, value: Value | string): this {
    if (typeof value !== "string") return this.put(plainKey(key), this.admitted(value));
    const string = HeapString.create(this.store, value, this.persistent);
    try {
      return this.put(plainKey(key), string);
    } finally {
      string.release();
    }
  }

  /** Adds a value under the integer after the highest so far, and returns that key. */
  push(value: Value | string): number {
    const key = this.store.view.getFloat64(this.pointer + TABLE.nextIndex, true);
    this.set(key, value);
    return key;
  }

  delete(key: Key): boolean {
    const plain = plainKey(key);
    if (!this.has(plain)) return false;
    const buckets = this.writable();
    buckets.remove(buckets.find(plain));
    return true;
  }

  /** The entries as they are now, in the order in which their keys were added. */
  entries(): [key: number | HeapString, value: Value][] {
    const { store } = this;
    return bucketsOf(store.view, this.pointer).map((bucket) => {
      const string = store.word(bucket + BUCKET.stringKey);
      const key =
        string === 0
          ? store.view.getFloat64(bucket + BUCKET.integerKey, true)
          : new HeapString(store, string, "borrowed");
      return [key, this.read(bucket, key)];
    });
  }

  [Symbol.iterator](): Iterator<[key: number | HeapString, value: Value]> {
    return this.entries().values();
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

  private put(key: PlainKey, value: Value): this {
    const { store } = this;
    const { holder } = this.buckets;
    const counted = value instanceof HeapValue ? value.pointer : 0;
    // Taken first: a table that is stored in itself, or in one inside it, is then shared, and no cycle can form.
    if (counted !== 0) store.addRef(counted, holder);
    let dropped = counted;
    try {
      const buckets = this.writable();
      const bucket = buckets.find(key) || buckets.add(key);
      dropped = countedValue(store.view, bucket);
      this.write(bucket, value, counted);
    } finally {
      if (dropped !== 0) store.release(dropped, holder);
    }
    if (value instanceof HeapString) value.noteStored();
    else if (value instanceof HashTable && value.isAlive && value.ownRefs > 0) value.place = { table: this, key };
    return this;
  }

  /** Gives this table, and each one that it was borrowed through, a copy of its own if it is shared. */
  private writable(): Buckets {
    const borrowed: HashTable[] = [];
    let owner: HashTable = this;
    for (; owner.ownRefs === 0; owner = owner.entry().table) borrowed.push(owner);
    owner.separateOwned();
    for (const table of borrowed.reverse()) table.separateBorrowed();
    return this.buckets;
  }

  private separateOwned(): void {
    const { store, pointer, ownRefs } = this;
    if (this.refCount === ownRefs) return;
    const copy = this.buckets.copy().pointer;
    for (let left = ownRefs; left > 0; left--) {
      store.addRef(copy, "caller");
      store.release(pointer, "caller");
    }
    store.release(copy, "caller");
    this.moveTo(copy);
  }

  private separateBorrowed(): void {
    if (this.refCount === 1) return;
    const { store, pointer } = this;
    const { table, bucket } = this.entry();
    const copy = this.buckets.copy().pointer;
    store.setWord(bucket + BUCKET.value, copy);
    store.handOver(copy, table.buckets.holder);
    store.release(pointer, table.buckets.holder);
    this.moveTo(copy);
  }

  private entry(): { table: HashTable; bucket: number } {
    const { place } = this;
    const bucket = place?.table.isAlive ? place.table.buckets.find(place.key) : 0;
    if (place && bucket !== 0 && countedValue(this.store.view, bucket) === this.pointer) {
      return { table: place.table, bucket };
    }
    const what = "This table is no longer in the entry that it was borrowed from: get it again, or addRef it";
    throw new HeapError("foreign-pointer", what);
  }

  private read(bucket: number, key: Key): Value {
    const { store } = this;
    const tag = store.view.getUint8(bucket + BUCKET.tag);
    if (tag < Tag.long) return CONSTANTS[tag];
    if (tag === Tag.long) return store.view.getBigInt64(bucket, true);
    if (tag === Tag.double) return store.view.getFloat64(bucket, true);
    if (tag === Tag.string) return new HeapString(store, store.word(bucket), "borrowed");
    const table = new HashTable(store, store.word(bucket), "borrowed");
    table.place = { table: this, key: plainKey(key) };
    return table;
  }

  /** `counted` is where a string or a table was before this one was made writable. */
  private write(bucket: number, value: Value, counted: number): void {
    const { view } = this.store;
    let tag = CONSTANTS.lastIndexOf(value);
    if (typeof value === "bigint") {
      tag = Tag.long;
      view.setBigInt64(bucket, value, true);
    } else if (typeof value === "number") {
      tag = Tag.double;
      view.setFloat64(bucket, value, true);
    } else if (counted !== 0) {
      tag = value instanceof HeapString ? Tag.string : Tag.array;
      view.setUint32(bucket, counted, true);
    }
    view.setUint8(bucket + BUCKET.tag, tag);
  }
}

markEntryPoints(HashTable.prototype, ["set", "push", "delete"]);

function plainKey(key: Key): PlainKey {
  if (typeof key !== "number") return bytesOf(key);
  if (!Number.isSafeInteger(key)) throw new RangeError(`A key must be an integer or a string; got ${key}`);
  // -0 is 0.
  return key + 0;
}

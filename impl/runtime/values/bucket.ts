/* One entry of a table, 32 bytes: a tagged value, a key that is an integer or a string, and the next in its chain. */
import type { ValueStore } from "./store.ts";
import type { HeapString } from "./string.ts";
import type { HashTable } from "./table.ts";

/** A bigint is PHP's long, and a number its double. */
export type Value = undefined | null | boolean | bigint | number | HeapString | HashTable;

export const BUCKET = { value: 0, tag: 8, next: 12, integerKey: 16, stringKey: 24, hash: 28, size: 32 } as const;
/** `hole` is a deleted entry, which keeps its place until the table is next rebuilt. */
export const Tag = {
  hole: 0,
  undefined: 1,
  null: 2,
  false: 3,
  true: 4,
  long: 5,
  double: 6,
  string: 7,
  array: 8,
} as const;

const CONSTANTS: readonly Value[] = [undefined, undefined, null, false, true];

export function readValue(store: ValueStore, bucket: number): Value {
  const { view } = store;
  const tag = view.getUint8(bucket + BUCKET.tag);
  if (tag < Tag.long) return CONSTANTS[tag];
  if (tag === Tag.long) return view.getBigInt64(bucket, true);
  return tag === Tag.double ? view.getFloat64(bucket, true) : store.handleOf(view.getUint32(bucket, true));
}

export function writeValue(view: DataView, bucket: number, value: Value): void {
  let tag = CONSTANTS.lastIndexOf(value);
  if (typeof value === "bigint") {
    tag = Tag.long;
    view.setBigInt64(bucket, value, true);
  } else if (typeof value === "number") {
    tag = Tag.double;
    view.setFloat64(bucket, value, true);
  } else if (typeof value === "object" && value !== null) {
    tag = "length" in value ? Tag.string : Tag.array;
    view.setUint32(bucket, value.pointer, true);
  }
  view.setUint8(bucket + BUCKET.tag, tag);
}

/** The pointer of the bucket's value if that is counted, or 0. */
export function countedValue(view: DataView, bucket: number): number {
  return view.getUint8(bucket + BUCKET.tag) >= Tag.string ? view.getUint32(bucket, true) : 0;
}

/** Times 33, as PHP hashes strings; an integer's high bits are folded in. */
export function hashOf(key: number | Uint8Array): number {
  if (typeof key === "number") return (key ^ Math.floor(key / 2 ** 32)) >>> 0;
  return key.reduce((hash, byte) => (Math.imul(hash, 33) + byte) >>> 0, 5381);
}

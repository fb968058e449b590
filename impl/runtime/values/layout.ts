/* Where the fields of strings and tables lie in heap memory, as byte offsets. */

/** What every value starts with. `callerRefs` is the part of `refCount` that no table holds. */
export const HEADER = { refCount: 0, callerRefs: 4, serial: 8, kind: 12, persistent: 13, size: 16 } as const;
export const Kind = { string: 1, table: 2 } as const;

/** The bytes are followed by a zero. */
export const STRING = { length: 16, bytes: 20 } as const;
/** The `data` block has `capacity` buckets in insertion order, then as many heads of chains. */
export const TABLE = { data: 16, capacity: 20, used: 24, count: 28, nextIndex: 32, size: 40 } as const;
/** One entry: a tagged value, a key that is an integer or a string, and the next in its chain. */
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

/** A table's entries, in order. */
export function bucketsOf(view: DataView, table: number): number[] {
  const data = view.getUint32(table + TABLE.data, true);
  const length = view.getUint32(table + TABLE.used, true);
  const all = Array.from({ length }, (_, index) => data + index * BUCKET.size);
  return all.filter((bucket) => view.getUint8(bucket + BUCKET.tag) !== Tag.hole);
}

/** The pointer of the bucket's value if that is counted, or 0. */
export function countedValue(view: DataView, bucket: number): number {
  return view.getUint8(bucket + BUCKET.tag) >= Tag.string ? view.getUint32(bucket, true) : 0;
}

/** What a bucket has a reference to: its key and its value, where they are counted. */
export function heldBy(view: DataView, bucket: number): number[] {
  const pointers = [view.getUint32(bucket + BUCKET.stringKey, true), countedValue(view, bucket)];
  return pointers.filter((pointer) => pointer !== 0);
}

/** The operations of a case file, in the order of their codes. */
export const OP_NAMES = [
  "alloc",
  "calloc",
  "alignedAlloc",
  "persistentAlloc",
  "reallocNull",
  "realloc",
  "free",
  "overflow",
  "underflow",
  "doubleFree",
  "foreignFree",
  "badSize",
  "writeAfterFree",
  "freeNull",
  "reset",
  "bailout",
  "gc",
  "setLimit",
] as const;

export type OpName = (typeof OP_NAMES)[number];

export const Op = {
  alloc: 0,
  calloc: 1,
  alignedAlloc: 2,
  persistentAlloc: 3,
  reallocNull: 4,
  realloc: 5,
  free: 6,
  overflow: 7,
  underflow: 8,
  doubleFree: 9,
  foreignFree: 10,
  badSize: 11,
  writeAfterFree: 12,
  freeNull: 13,
  reset: 14,
  bailout: 15,
  gc: 16,
  setLimit: 17,
  /** Only in generated cases: when it runs, it becomes an `alloc` of `detail` bytes less than a gap after block `size`. */
  allocGap: 18,
} as const satisfies Record<OpName | "allocGap", number>;

/** One shape for all operations, so that the checker's loop stays fast. */
export interface Operation {
  kind: number;
  id: number;
  /** Bytes; for a misuse, which byte it hits. */
  size: number;
  /** calloc's count, alignedAlloc's alignment, or what to add to a `size` past 2^53 to make it exact. */
  detail: number;
}

export interface Config {
  /** Blocks up to this size are checked byte for byte; larger ones at both ends and in the middle. */
  checkedBytes?: number;
  /** Run the operations up to this many times, freeing what is left each time, and check `reclaim`. */
  repeat?: number;
  segmentSize?: number;
  memoryLimit?: number;
  capacity?: number;
  storage?: string;
  debug?: boolean;
  useZendAlloc?: boolean;
  /** Storage refuses its Nth request, counting from 1. */
  failStorageAt?: number;
  /** Storage refuses its Nth request and all later ones. */
  failStorageFrom?: number;
  /** For the `runtime` target, whose cases are not allocator calls. */
  scenario?: unknown;
}

export interface Case {
  config: Config;
  operations: Operation[];
}

export function operation(kind: number, id = 0, size = 0, detail = 0): Operation {
  return { kind, id: unboxed(id), size: unboxed(size), detail: unboxed(detail) };
}

/** The same number. A small whole one that V8 holds as a double would turn every field it reaches into a boxed one. */
export function unboxed(value: number): number {
  return (value | 0) === value ? value | 0 : value;
}

export function createsBlock({ kind }: Operation): boolean {
  return kind <= Op.reallocNull || kind === Op.allocGap;
}

export function namesBlock({ kind }: Operation): boolean {
  return kind <= Op.writeAfterFree || kind === Op.allocGap;
}

export function asksForBytes({ kind }: Operation): boolean {
  return kind <= Op.realloc;
}

export function bytesAskedBy({ kind, size, detail }: Operation): number {
  return kind === Op.calloc ? unboxed(size * detail) : size;
}

/** The size with every digit, which a number past 2^53 lacks. */
export function exactSize({ kind, size, detail }: Operation): bigint {
  return BigInt(size) + (kind === Op.calloc || kind === Op.alignedAlloc ? 0n : BigInt(detail));
}

/** Four numbers per operation: far cheaper than objects to send to another process. */
export function packOperations(operations: readonly Operation[]): Float64Array {
  const packed = new Float64Array(4 * operations.length);
  operations.forEach(({ kind, id, size, detail }, index) => {
    packed[4 * index] = kind;
    packed[4 * index + 1] = id;
    packed[4 * index + 2] = size;
    packed[4 * index + 3] = detail;
  });
  return packed;
}

export function unpackOperations(packed: Float64Array): Operation[] {
  const operations: Operation[] = [];
  for (let at = 0; at < packed.length; at += 4) {
    operations.push(operation(packed[at] | 0, packed[at + 1], packed[at + 2], packed[at + 3]));
  }
  return operations;
}

// V8 boxes every number in a field that has held only numbers, some of them large. A field that has held something
// else keeps small integers unboxed, which makes cases smaller and faster.
operation(0, ...(["", "", ""] as unknown as number[]));

import { CALLS } from "./calls/table.ts";

/** One row of a case. Generating and running use `Operations`, and make no such object for each. */
export interface Operation {
  kind: number;
  id: number;
  /** Bytes; for a misuse, which byte it hits. */
  size: number;
  /** What to add to a `size` past 2^53 to make it exact. */
  rest: number;
  /** The call's other argument: a count, an alignment, a choice or an offset. */
  detail: number;
  /** Where a new block is taken from, or the heap that starts or ends. 0 is the first heap. */
  heap: number;
  thread: number;
  /** Which of the target's functions for this call is meant; empty for its usual one. */
  via: string;
}

/** Heaps, threads and function names are each numbered by one byte. */
export const MAX_SMALL_NUMBER = 255;

export function operation(kind: number, id = 0, size = 0, detail = 0): Operation {
  return { kind, id, size, rest: 0, detail, heap: 0, thread: 0, via: "" };
}

/** Only the fields of an operation, from something that has more. */
export function copyOf({ kind, id, size, rest, detail, heap, thread, via }: Operation): Operation {
  return { kind, id, size, rest, detail, heap, thread, via };
}

/** The same number. A small whole one that V8 holds as a double would turn every field it reaches into a boxed one. */
export function unboxed(value: number): number {
  return (value | 0) === value ? value | 0 : value;
}

export function createsBlock({ kind }: Operation): boolean {
  return CALLS[kind].effect === "creates";
}

export function resizesBlock({ kind }: Operation): boolean {
  return CALLS[kind].effect === "resizes";
}

export function freesBlock({ kind }: Operation): boolean {
  return CALLS[kind].effect === "frees";
}

export function endsRequest({ kind }: Operation): boolean {
  return CALLS[kind].effect === "ends-request";
}

export function namesBlock({ kind }: Operation): boolean {
  return CALLS[kind].namesBlock;
}

export function asksForBytes({ kind }: Operation): boolean {
  return CALLS[kind].asksForBytes;
}

export function bytesAskedBy({ kind, size, detail }: Operation): number {
  return CALLS[kind].hasCount ? size * detail : size;
}

/** The size with every digit, which a number past 2^53 lacks. */
export function exactSize({ size, rest }: Operation): bigint {
  return BigInt(size) + BigInt(rest);
}

export function withSize(op: Operation, size: number | bigint): Operation {
  return { ...op, size: Number(size), rest: typeof size === "bigint" ? Number(size - BigInt(Number(size))) : 0 };
}

/** Makes it a plainer call for the same bytes, in place. */
export function turnInto<Row extends Operation>(op: Row, kind: number): Row {
  if (CALLS[op.kind].hasCount) op.rest = 0;
  op.size = CALLS[kind].asksForBytes ? bytesAskedBy(op) : 0;
  op.detail = CALLS[kind].hasAlignment ? op.detail : 0;
  op.kind = kind;
  op.via = "";
  return op;
}

import { InputError } from "./errors.ts";
import { MAX_SMALL_NUMBER, type Operation, operation, unboxed } from "./operation.ts";

/** The operations of a case, with a column for each field of `Operation`. Plain data, so it can cross processes. */
export interface Operations {
  readonly length: number;
  readonly ids: Float64Array;
  readonly sizes: Float64Array;
  readonly details: Float64Array;
  readonly rests: Int16Array;
  readonly kinds: Uint8Array;
  readonly heaps: Uint8Array;
  readonly threads: Uint8Array;
  /** Places in `viaNames`, which starts with the empty name. */
  readonly vias: Uint8Array;
  readonly viaNames: readonly string[];
}

const ROW_BYTES = 30;

const MAX_SPARE_BYTES = 2 ** 24;
/** The memory of a case that is over. Fresh pages would be a fair part of the time that the next one takes. */
let spare: ArrayBufferLike | undefined;

/** Nothing may use the operations after this. */
export function recycle({ ids: { buffer } }: Operations): void {
  if (buffer.byteLength <= MAX_SPARE_BYTES && buffer.byteLength > (spare?.byteLength ?? 0)) spare = buffer;
}

function takeSpare(length: number): ArrayBufferLike | undefined {
  const buffer = spare;
  if (buffer === undefined || buffer.byteLength < ROW_BYTES * length) return undefined;
  spare = undefined;
  // The three wide columns are written for every row.
  new Uint8Array(buffer).fill(0, 24 * length, ROW_BYTES * length);
  return buffer;
}

export function blank(length: number, viaNames: readonly string[], given?: ArrayBufferLike): Operations {
  const buffer = given ?? new ArrayBuffer(ROW_BYTES * length);
  return {
    length,
    ids: new Float64Array(buffer, 0, length),
    sizes: new Float64Array(buffer, 8 * length, length),
    details: new Float64Array(buffer, 16 * length, length),
    rests: new Int16Array(buffer, 24 * length, length),
    kinds: new Uint8Array(buffer, 26 * length, length),
    heaps: new Uint8Array(buffer, 27 * length, length),
    threads: new Uint8Array(buffer, 28 * length, length),
    vias: new Uint8Array(buffer, 29 * length, length),
    viaNames,
  };
}

/** It shares the memory of `operations`. */
export function slice(operations: Operations, start: number, end: number): Operations {
  const kinds = operations.kinds.subarray(start, end);
  return {
    length: kinds.length,
    ids: operations.ids.subarray(start, end),
    sizes: operations.sizes.subarray(start, end),
    details: operations.details.subarray(start, end),
    rests: operations.rests.subarray(start, end),
    kinds,
    heaps: operations.heaps.subarray(start, end),
    threads: operations.threads.subarray(start, end),
    vias: operations.vias.subarray(start, end),
    viaNames: operations.viaNames,
  };
}

/** Writes operations one after another. */
export class OperationsWriter {
  length = 0;
  private readonly viaNames: string[] = [""];
  private columns: Operations;

  /** With `recycles`, it may write into the memory of a case that is over. */
  constructor(expectedLength = 64, recycles = false) {
    this.columns = blank(expectedLength, this.viaNames, recycles ? takeSpare(expectedLength) : undefined);
  }

  /** On the first heap and thread. Returns the row. */
  add(kind: number, id: number, size: number, detail: number): number {
    if (this.length === this.columns.length) this.grow();
    const { columns } = this;
    const row = this.length++;
    columns.kinds[row] = kind;
    columns.ids[row] = id;
    columns.sizes[row] = size;
    columns.details[row] = detail;
    return row;
  }

  push({ kind, id, size, rest, detail, heap, thread, via }: Operation): void {
    const row = this.add(kind, id, size, detail);
    this.columns.rests[row] = rest;
    this.columns.threads[row] = thread;
    this.setHeap(row, heap);
    if (via !== "") this.setVia(row, via);
  }

  setHeap(row: number, heap: number): void {
    this.columns.heaps[row] = heap;
  }

  setVia(row: number, name: string): void {
    const known = this.viaNames.indexOf(name);
    if (known < 0 && this.viaNames.length > MAX_SMALL_NUMBER)
      throw new InputError(`A case may name at most ${MAX_SMALL_NUMBER} different functions in "via"`);
    this.columns.vias[row] = known < 0 ? this.viaNames.push(name) - 1 : known;
  }

  finish(): Operations {
    return this.length === this.columns.length ? this.columns : slice(this.columns, 0, this.length);
  }

  private grow(): void {
    const old = this.columns;
    this.columns = blank(2 * old.length + 16, this.viaNames);
    for (const column of ["ids", "sizes", "details", "rests", "kinds", "heaps", "threads", "vias"] as const)
      this.columns[column].set(old[column]);
  }
}

/** Fills `into` from a row, and makes no object. */
export function readRow(operations: Operations, row: number, into: Operation): void {
  into.kind = operations.kinds[row];
  into.id = unboxed(operations.ids[row]);
  into.size = unboxed(operations.sizes[row]);
  into.rest = operations.rests[row];
  into.detail = unboxed(operations.details[row]);
  into.heap = operations.heaps[row];
  into.thread = operations.threads[row];
  into.via = operations.viaNames[operations.vias[row]];
}

export function operationAt(operations: Operations, row: number): Operation {
  const op = operation(0);
  readRow(operations, row, op);
  return op;
}

export function* eachOperation(operations: Operations): Generator<Operation> {
  for (let row = 0; row < operations.length; row++) yield operationAt(operations, row);
}

export function unpack(operations: Operations): Operation[] {
  return Array.from({ length: operations.length }, (_, row) => operationAt(operations, row));
}

export function pack(list: readonly Operation[]): Operations {
  const writer = new OperationsWriter(list.length);
  for (const op of list) writer.push(op);
  return writer.finish();
}

/* A vast case in pieces with narrow columns: how it is held until it is needed whole, and how it crosses to a worker. */
import type { Operation } from "./operation.ts";
import { blank, type Operations, OperationsWriter, slice } from "./operations.ts";

export const PIECE_LENGTH = 2 ** 16;
const COLUMNS = ["ids", "sizes", "details", "rests", "kinds", "heaps", "threads", "vias"] as const;

type Column = (typeof COLUMNS)[number];

/** Plain data. A column of zeros is left out. */
export interface Piece {
  readonly start: number;
  readonly length: number;
  readonly columns: Partial<Record<Column, Uint8Array | Uint16Array | Uint32Array | Float64Array>>;
}

/** The pieces of operations whose columns nobody has asked for yet. */
const held = new WeakMap<Operations, readonly Piece[]>();

function narrow(operations: Operations, start: number): Piece {
  const columns: Piece["columns"] = {};
  for (const column of COLUMNS) {
    const values = operations[column];
    let top = 0;
    for (let row = 0; row < values.length; row++) {
      const value = values[row];
      if (value < 0) top = Number.POSITIVE_INFINITY;
      else if (value > top) top = value;
    }
    const Narrow = top < 2 ** 8 ? Uint8Array : top < 2 ** 16 ? Uint16Array : top < 2 ** 32 ? Uint32Array : Float64Array;
    if (top > 0) columns[column] = new Narrow(values);
  }
  return { start, length: operations.length, columns };
}

/** Copies a piece into blank operations. Columns of zeros stay untouched, and so take no memory. */
export function place(piece: Piece, into: Operations, start: number = piece.start): void {
  for (const column of COLUMNS) into[column].set(piece.columns[column] ?? [], start);
}

export function* piecesOf(operations: Operations): Generator<Piece> {
  const pieces = held.get(operations);
  if (pieces) return yield* pieces;
  for (let start = 0; start < operations.length; start += PIECE_LENGTH)
    yield narrow(slice(operations, start, start + PIECE_LENGTH), start);
}

/** The operations a stretch at a time, without making them whole. */
export function* stretchesOf(operations: Operations): Generator<Operations> {
  const pieces = held.get(operations);
  if (pieces === undefined) return yield operations;
  for (const piece of pieces) {
    const stretch = blank(piece.length, operations.viaNames);
    place(piece, stretch, 0);
    yield stretch;
  }
}

/** Collects operations whose number is not known ahead, with no copying as they grow. */
export class PieceWriter {
  length = 0;
  private readonly pieces: Piece[] = [];
  private readonly writer: OperationsWriter = new OperationsWriter();

  push(op: Operation): void {
    if (this.writer.length === PIECE_LENGTH) this.seal();
    this.writer.push(op);
    this.length++;
  }

  /** Of a long case, the columns are made when one is first read. */
  finish(): Operations {
    const last = this.writer.finish();
    if (this.pieces.length === 0) return last;
    this.seal();
    return lazily(this.length, last.viaNames, this.pieces.splice(0));
  }

  private seal(): void {
    const written = this.writer.finish();
    this.pieces.push(narrow(written, this.length - written.length));
    written.vias.fill(0);
    this.writer.length = 0;
  }
}

function lazily(length: number, viaNames: readonly string[], pieces: Piece[]): Operations {
  const operations = { length, viaNames } as Operations;
  let whole: Operations | undefined;
  const makeWhole = (): Operations => {
    whole ??= blank(length, viaNames);
    for (const piece of pieces.splice(0)) place(piece, whole);
    held.delete(operations);
    return whole;
  };
  for (const column of COLUMNS)
    Object.defineProperty(operations, column, { enumerable: true, get: () => (whole ?? makeWhole())[column] });
  held.set(operations, pieces);
  return operations;
}

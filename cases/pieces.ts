/* A vast case in pieces with narrow columns: how it is held and run unless it is needed whole, and how it crosses to a worker. */
import type { Operation } from "./operation.ts";
import { blank, type Operations, OperationsWriter, readRow, slice } from "./operations.ts";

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

/** Fills `into` with the rows from `start` on. */
function widen(pieces: readonly Piece[], start: number, into: Operations): void {
  for (const piece of pieces.slice(Math.floor(start / PIECE_LENGTH), Math.ceil((start + into.length) / PIECE_LENGTH))) {
    const at = Math.max(0, piece.start - start);
    const from = start + at - piece.start;
    const count = Math.min(piece.length - from, into.length - at);
    for (const column of COLUMNS) {
      const values = piece.columns[column];
      if (values) into[column].set(values.subarray(from, from + count), at);
      else into[column].fill(0, at, at + count);
    }
  }
}

export function* piecesOf(operations: Operations): Generator<Piece> {
  const pieces = held.get(operations);
  if (pieces) return yield* pieces;
  for (let start = 0; start < operations.length; start += PIECE_LENGTH)
    yield narrow(slice(operations, start, start + PIECE_LENGTH), start);
}

/** It does not make them whole. */
export function isAllZero(operations: Operations, column: Column): boolean {
  const pieces = held.get(operations);
  if (pieces) return pieces.every(({ columns }) => columns[column] === undefined);
  const values = operations[column];
  for (let row = 0; row < values.length; row++) if (values[row] !== 0) return false;
  return true;
}

/** Reads operations, mostly in order, without making them whole. */
export class RowReader {
  readonly operations: Operations;
  private stretch: Operations;
  private start = 0;
  private room: Operations | undefined = undefined;

  constructor(operations: Operations) {
    this.operations = operations;
    this.stretch = held.has(operations) ? blank(0, []) : operations;
  }

  read(row: number, into: Operation): void {
    if (row < this.start || row - this.start >= this.stretch.length) this.slice(row, row + PIECE_LENGTH);
    readRow(this.stretch, row - this.start, into);
  }

  /** It holds until the next call. */
  slice(start: number, end: number): Operations {
    const { operations } = this;
    const pieces = held.get(operations);
    const length = Math.min(end, operations.length) - start;
    if (pieces === undefined) {
      this.stretch = slice(operations, 0, operations.length);
      this.start = 0;
      return slice(operations, start, end);
    }
    if (this.room === undefined || this.room.length < length) this.room = blank(length, operations.viaNames);
    this.stretch = slice(this.room, 0, length);
    this.start = start;
    widen(pieces, start, this.stretch);
    return this.stretch;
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

  finish(): Operations {
    const last = this.writer.finish();
    if (this.pieces.length === 0) return last;
    this.seal();
    return fromPieces(this.pieces.splice(0), last.viaNames);
  }

  private seal(): void {
    const written = this.writer.finish();
    this.pieces.push(narrow(written, this.length - written.length));
    written.vias.fill(0);
    this.writer.length = 0;
  }
}

/** It takes the pieces over. The columns are made when one is first read. */
export function fromPieces(pieces: Piece[], viaNames: readonly string[]): Operations {
  const length = pieces.reduce((total, piece) => total + piece.length, 0);
  const operations = { length, viaNames } as Operations;
  let whole: Operations | undefined;
  const makeWhole = (): Operations => {
    whole = blank(length, viaNames);
    widen(pieces.splice(0), 0, whole);
    held.delete(operations);
    return whole;
  };
  for (const column of COLUMNS)
    Object.defineProperty(operations, column, { enumerable: true, get: () => (whole ?? makeWhole())[column] });
  held.set(operations, pieces);
  return operations;
}

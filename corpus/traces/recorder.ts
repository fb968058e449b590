import { Op } from "../../cases/calls/table.ts";
import { operation, withSize } from "../../cases/operation.ts";
import { PieceWriter } from "../../cases/pieces.ts";

/** A line that a reader cannot make sense of. The caller adds the file and the line number. */
export class BadLine extends Error {}

export type Size = number | bigint;

/** Reads one trace format, a line at a time. */
export interface TraceReader {
  line(text: string, complete: boolean): void;
  end(): void;
}

/** Decimal or `0x`. */
export function parseSize(text: string): Size {
  const size = Number(text);
  if (size <= Number.MAX_SAFE_INTEGER) return size;
  if (BigInt(text) >= 2n ** 64n) throw new BadLine(`${text} does not fit in 64 bits`);
  return BigInt(text);
}

/** Turns calls on named blocks (a trace's ids or addresses) into operations. Each lifetime gets a new id. */
export class Recorder {
  readonly operations: PieceWriter = new PieceWriter();
  /** Of the line being read. */
  lineNumber = 0;
  /** How many calls or lines were left out, by reason. */
  readonly skipped: Map<string, number> = new Map();
  readonly warnings: string[] = [];
  private readonly live: Map<string | number, number> = new Map();
  private nextId = 0;

  isLive(name: string | number): boolean {
    return this.live.has(name);
  }

  alloc(name: string | number, size: Size): void {
    this.add(Op.alloc, this.name(name), size, 0);
  }

  /** calloc, with its count, or alignedAlloc, with its alignment. */
  allocWith(kind: number, name: string | number, size: Size, detail: Size): void {
    this.add(kind, this.name(name), size, Number(detail));
  }

  /** Of a block never seen, it allocates. */
  realloc(oldName: string | number, newName: string | number, size: Size): void {
    const id = this.live.get(oldName);
    if (id === undefined) {
      this.alloc(newName, size);
      return;
    }
    this.live.delete(oldName);
    this.live.set(newName, id);
    this.add(Op.realloc, id, size, 0);
  }

  free(name: string | number): void {
    const id = this.live.get(name);
    if (id === undefined) this.skip("frees of blocks never seen or already freed");
    else this.operations.push(operation(Op.free, id));
    this.live.delete(name);
  }

  skip(reason: string): void {
    this.skipped.set(reason, (this.skipped.get(reason) ?? 0) + 1);
  }

  private add(kind: number, id: number, size: Size, detail: number): void {
    const op = operation(kind, id, Number(size), detail);
    this.operations.push(typeof size === "bigint" ? withSize(op, size) : op);
  }

  /** A name that is still live passes to the new block, and the old one stays allocated, as in the program. */
  private name(name: string | number): number {
    this.live.set(name, this.nextId);
    return this.nextId++;
  }
}

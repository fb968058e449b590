/** A place in source code. */
export interface Site {
  readonly file: string;
  readonly line: number;
}

export type BailoutReason = "limit" | "out-of-memory" | "overflow" | "requested";

/** Unwinds to the end of the request. The heap is still sound, and every block is as it was. */
export class Bailout extends Error {
  override readonly name: string = "Bailout";
  readonly reason: BailoutReason;

  constructor(message: string, reason: BailoutReason = "requested") {
    super(message);
    this.reason = reason;
  }
}

export type HeapErrorKind =
  | "overflow"
  | "underflow"
  | "double-free"
  | "foreign-pointer"
  | "interior-pointer"
  | "write-after-free"
  | "wrong-allocator"
  | "outside-request"
  | "nested-request"
  | "disposed"
  | "storage"
  | "corrupt";

export interface BlockInfo {
  readonly pointer: number;
  /** The size asked for on a debug heap, the rounded size on a release heap. */
  readonly size: number;
  /** Where the block was allocated; only debug heaps know. */
  readonly site?: Site;
}

/** A misuse of the heap, or damage that it found. */
export class HeapError extends Error {
  override readonly name: string = "HeapError";
  readonly kind: HeapErrorKind;
  readonly block: BlockInfo | undefined;

  constructor(kind: HeapErrorKind, message: string, block?: BlockInfo) {
    super(message);
    this.kind = kind;
    this.block = block;
  }
}

/** A bad option or `ZEND_MM_*` variable. */
export class ConfigError extends Error {
  override readonly name: string = "ConfigError";
}

export function formatPointer(pointer: number): string {
  return Number.isInteger(pointer) && pointer >= 0 ? `0x${pointer.toString(16).padStart(16, "0")}` : String(pointer);
}

export function requireSize(size: number, name = "size"): void {
  if (!Number.isInteger(size) || size < 0) {
    throw new RangeError(`The ${name} must be a whole number, 0 or more; got ${typeof size} ${String(size)}`);
  }
}

export function foreignPointer(pointer: number): HeapError {
  return new HeapError(
    "foreign-pointer",
    `Foreign pointer: ${formatPointer(pointer)} is not a live block of this heap`,
  );
}

export function requireAlignment(alignment: number, segmentBytes: number): void {
  if (!Number.isInteger(alignment) || alignment < 1 || 2 ** Math.round(Math.log2(alignment)) !== alignment) {
    throw new RangeError(`The alignment must be a power of two; got ${typeof alignment} ${String(alignment)}`);
  }
  if (alignment > segmentBytes) {
    throw new RangeError(`An alignment of ${alignment} needs a segmentSize at least as large; it is ${segmentBytes}`);
  }
}

export function doubleFree(pointer: number): HeapError {
  return new HeapError("double-free", `Double free of block ${formatPointer(pointer)}`);
}

export function interiorPointer(pointer: number, block: BlockInfo): HeapError {
  const message = `Interior pointer: ${formatPointer(pointer)} lies inside block ${formatPointer(block.pointer)}`;
  return new HeapError("interior-pointer", message, block);
}

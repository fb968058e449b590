import { type BlockInfo, formatPointer, HeapError, type HeapErrorKind, type Site } from "../errors.ts";

export const FRESH_BYTE = 0xcd;
export const FREED_BYTE = 0xdd;
export const GUARD_BYTE = 0xfd;

export interface DebugBlock extends BlockInfo {
  readonly site: Site;
  /** Of its front guard. */
  readonly start: number;
}

/** The first offset from `start` to `end` that does not hold `value`, or -1. */
export function firstOtherByte(bytes: Uint8Array, start: number, end: number, value: number): number {
  let offset = start | 0;
  // Blocks start on a word, and a long one is worth a view that reads four bytes at a time.
  if (end - start >= 512 && offset % 4 === 0) {
    const words = new Int32Array(bytes.buffer, start, (end - start) >> 2);
    const word = Math.imul(value, 0x01010101);
    let index = 0;
    while (index < words.length && words[index] === word) index++;
    offset += 4 * index;
  }
  while (offset < end && bytes[offset] === value) offset++;
  return offset < end ? offset : -1;
}

export function misuse(kind: HeapErrorKind, what: string, { pointer, size, site }: DebugBlock): HeapError {
  const block = `block ${formatPointer(pointer)} (${size} bytes), allocated at ${site.file}(${site.line})`;
  return new HeapError(kind, `${what} ${block}`, { pointer, size, site });
}

/* contents: a block keeps what its owner wrote until it is freed, and across a resize. */
import type { Block } from "../model/block.ts";
import { byteOf, describeBlock, Violation } from "./violation.ts";

/** Past the size asked for, it is the usable size that was wrong. */
export function damaged(block: Block, offset: number): Violation {
  const message = `byte ${offset} of ${describeBlock(block)} changed while the block was live`;
  return new Violation(offset < block.size ? "contents" : "usable-size", "damaged", message, byteOf(block, offset));
}

export function notKept(block: Block, offset: number, keptSize: number): Violation {
  const message = `realloc had to keep ${keptSize} bytes, but byte ${offset} of ${describeBlock(block)} is not what it was`;
  return new Violation("contents", "not-kept", message, byteOf(block, offset));
}

/* zeroed: calloc gives zeros, also from dirty, recycled memory, and so does rezalloc for what a block gains. */
import type { Block } from "../model/block.ts";
import { byteOf, describeBlock, Violation } from "./violation.ts";

export function notZero(block: Block, offset: number, callName: string): Violation {
  const message = `byte ${offset} of ${describeBlock(block)} is not zero after ${callName}`;
  return new Violation("zeroed", "dirty", message, byteOf(block, offset));
}

/* failure-atomic: a refused call leaves every block and count as it was. */
import type { Block } from "../model/block.ts";
import { byteOf, describeBlock, Violation } from "./violation.ts";

export function changedByRefusal(block: Block, offset: number): Violation {
  const message = `a refused realloc changed byte ${offset} of ${describeBlock(block)}`;
  return new Violation("failure-atomic", "changed", message, byteOf(block, offset));
}

export function countChangedByRefusal({ message }: Violation, refusal = "a refused call"): Violation {
  return new Violation("failure-atomic", "changed", `after ${refusal} ${message}`);
}

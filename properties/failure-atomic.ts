/* failure-atomic: a refused call says so, and leaves every block and count as it was. */
import type { Block } from "../model/block.ts";
import { byteOf, describeBlock, Violation } from "./violation.ts";

export function changedByRefusal(block: Block, offset: number): Violation {
  const message = `a refused realloc changed byte ${offset} of ${describeBlock(block)}`;
  return new Violation("failure-atomic", "changed", message, byteOf(block, offset));
}

export function countChangedByRefusal({ message }: Violation, refusal = "a refused call"): Violation {
  return new Violation("failure-atomic", "changed", `after ${refusal} ${message}`);
}

/** For `posix_memalign`, whose caller has only the code to go by. */
export function wrongErrorCode(bytes: number, code: number): Violation {
  const message = `a request for ${BigInt(bytes)} bytes got no block, but the code ${code} instead of ENOMEM`;
  return new Violation("failure-atomic", "error-code", message);
}

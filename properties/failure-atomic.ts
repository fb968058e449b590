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

/** Linux has the first of each. A 32-bit module may use either that, or the second, which is WASI's. */
const [ENOMEM, EINVAL] = [
  [12, 48],
  [22, 28],
];

/** For `posix_memalign`, whose caller has only the code to go by. */
export function checkErrorCode(
  bytes: number,
  alignment: number,
  code: number,
  pointerBytes: number,
): Violation | undefined {
  // EINVAL is for a bad alignment. Allocators also give it for an alignment or a size that they never serve.
  const isOdd = alignment < pointerBytes || alignment > 4096 || bytes === 0 || bytes >= 2 ** 31;
  const systemCount = pointerBytes === 8 ? 1 : 2;
  const is = (codes: number[]): boolean => codes.slice(0, systemCount).includes(code);
  if (code === 0 ? bytes === 0 : is(ENOMEM) || (isOdd && is(EINVAL))) return undefined;
  const message = `a request for ${BigInt(bytes)} bytes got no block, but the code ${code} instead of ENOMEM`;
  return new Violation("failure-atomic", "error-code", message);
}

import { CALLS, Op } from "../calls/table.ts";
import type { Case } from "../case.ts";

/** A request this far past the limit was meant to be large, rather than impossible. */
const NEAR_BYTES = 2 ** 16;

/** Lowers, in place, each request for more than `maxBytes`: skipping it would waste all later calls on its block. */
export function limitRequests(testCase: Case, maxBytes: number | undefined, minBytes = 1): Case {
  const { kinds, sizes, details, rests, length } = testCase.operations;
  for (let row = 0; maxBytes !== undefined && row < length; row++) {
    const { asksForBytes, hasCount } = CALLS[kinds[row]];
    const bytes = hasCount ? sizes[row] * details[row] : sizes[row];
    if (bytes <= maxBytes || !asksForBytes || kinds[row] === Op.allocGap) continue;
    const lowered = bytes <= 2 * maxBytes + NEAR_BYTES ? maxBytes - (row % 2) * (bytes % 64) : 1 + (row % 256);
    sizes[row] = Math.min(maxBytes, Math.max(minBytes, lowered));
    rests[row] = 0;
    if (hasCount) details[row] = 1;
  }
  return testCase;
}

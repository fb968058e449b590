import { asksForBytes, bytesAskedBy, Op } from "../../properties/case.ts";
import type { Specimen } from "../../properties/search/triage.ts";

const SEGMENT_BYTES = 2 * 1024 * 1024;

/** Names the fault of PHP 8.2 that a shrunk case shows, if it is one of the two that upstream knows of. */
export function knownPhpFault({ testCase, failure, trace }: Specimen): string | undefined {
  const segmentOf = new Map<number, number>();
  let firstSegment: number | undefined;
  let collectsEmptyHeap = false;
  let collects = false;
  for (const { kind, id, result } of trace) {
    // A request that is refused, or never returns, has collected first.
    if (kind === Op.gc || (kind <= Op.realloc && !result)) {
      collects = true;
      collectsEmptyHeap ||= ![...segmentOf.values()].includes(firstSegment as number);
    } else if (kind === Op.reset || kind === Op.bailout) segmentOf.clear();
    else if (kind === Op.free) segmentOf.delete(id);
    else if (kind <= Op.realloc && result) {
      // A huge block keeps its record in a segment.
      if (result % SEGMENT_BYTES !== 0) firstSegment ??= Math.floor(result / SEGMENT_BYTES);
      segmentOf.set(id, result % SEGMENT_BYTES === 0 ? (firstSegment as number) : Math.floor(result / SEGMENT_BYTES));
    }
  }
  const usesEightBytes = testCase.operations.some((op) => asksForBytes(op) && bytesAskedBy(op) <= 8);
  const mayCollect =
    collects || testCase.config.memoryLimit !== undefined || testCase.operations.some((op) => op.kind === Op.setLimit);
  if (usesEightBytes && mayCollect && failure.property !== "crash" && failure.property !== "hang") {
    return "PHP 8.2 never collects runs of 8-byte blocks (php-src PR 22530)";
  }
  return collectsEmptyHeap ? "PHP 8.2's gc releases the first segment of an empty heap (php-src PR 18756)" : undefined;
}

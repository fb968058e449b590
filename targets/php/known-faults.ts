import { Op } from "../../cases/calls/table.ts";
import type { Specimen } from "../../cases/failure.ts";
import { asksForBytes, bytesAskedBy, endsRequest } from "../../cases/operation.ts";
import { unpack } from "../../cases/operations.ts";
import { gaveBlock } from "../../cases/trace.ts";

const SEGMENT_BYTES = 2 * 1024 * 1024;

/** Names the fault of PHP 8.2 that a shrunk case shows, if it is one of the two that upstream knows of. */
export function knownPhpFault({ testCase, failure, trace }: Specimen): string | undefined {
  const segmentOf = new Map<number, number>();
  let firstSegment: number | undefined;
  let collectsEmptyHeap = false;
  let collects = false;
  for (const call of trace) {
    const { kind, id } = call;
    // A request that is refused, or never returns, has collected first.
    if (kind === Op.gc || (asksForBytes(call) && !gaveBlock(call))) {
      collects = true;
      collectsEmptyHeap ||= ![...segmentOf.values()].includes(firstSegment as number);
    } else if (endsRequest(call)) segmentOf.clear();
    else if (kind === Op.free) segmentOf.delete(id);
    else if (gaveBlock(call)) {
      const { result } = call;
      // A huge block keeps its record in a segment.
      if (result % SEGMENT_BYTES !== 0) firstSegment ??= Math.floor(result / SEGMENT_BYTES);
      segmentOf.set(id, result % SEGMENT_BYTES === 0 ? (firstSegment as number) : Math.floor(result / SEGMENT_BYTES));
    }
  }
  const usesEightBytes = unpack(testCase.operations).some((op) => asksForBytes(op) && bytesAskedBy(op) <= 8);
  const mayCollect =
    collects ||
    testCase.config.memoryLimit !== undefined ||
    unpack(testCase.operations).some((op) => op.kind === Op.setLimit);
  if (usesEightBytes && mayCollect && failure.property !== "crash" && failure.property !== "hang") {
    return "PHP 8.2 never collects runs of 8-byte blocks (php-src PR 22530)";
  }
  return collectsEmptyHeap ? "PHP 8.2's gc releases the first segment of an empty heap (php-src PR 18756)" : undefined;
}

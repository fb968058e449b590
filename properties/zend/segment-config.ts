/* segment-config: exactly the valid segment sizes, which are powers of two, are accepted; segments are aligned to their size. */
import type { Block } from "../../model/block.ts";
import type { Expected } from "../../model/zend/memory-manager.ts";
import { segmentSizeError } from "../../model/zend/rules.ts";
import type { StorageLedger } from "../../model/zend/storage-ledger.ts";
import { hex, Violation } from "../violation.ts";

export function requireValidSegmentSize(size: number): void {
  const problem = segmentSizeError(size);
  if (problem)
    throw new Violation("segment-config", "accepted", `a segment size of ${size} was accepted, but ${problem}`);
}

/** A heap may turn down only a bad segment size, with PHP's words, or a start that storage did not allow. */
export function requireReasonToRefuse(size: number, message: string, ledger: StorageLedger): void {
  const expected =
    segmentSizeError(size) ?? (ledger.requestCount > 0 && ledger.lend() === undefined ? "Out of memory" : undefined);
  if (expected !== undefined && message.startsWith(expected)) return;
  const instead = expected === undefined ? "is valid" : `should give "${expected}"`;
  throw new Violation("segment-config", "refused", `a segment size of ${size} ${instead}, but gave "${message}"`);
}

export function requireAlignedToSegment(block: Block, { pointer, placed }: Expected, segmentSize: number): void {
  if (placed.size < segmentSize || (block.start - pointer + placed.address) % segmentSize === 0) return;
  const message = `huge block #${block.id} at ${hex(block.start)} is not aligned to the segment size`;
  throw new Violation("segment-config", "misaligned", message);
}

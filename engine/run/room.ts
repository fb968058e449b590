import type { Block } from "../../model/block.ts";

/** What an allocator may need for itself, for each block and once. */
const BLOCK_OVERHEAD_BYTES = 64;
const HEAP_OVERHEAD_BYTES = 8192;
/** Many allocators have a largest block of about this size, whatever memory there is. */
const VAST_BYTES = 2 ** 30 - 2 ** 17;

export const TRAP_HINT =
  "If that is how it refuses a request, say so with --traps-to-refuse, or keep requests small with --max-size.";

/**
 * Whether a target that traps to refuse had reason to. `askedBytes` includes the alignment, and `capacityBytes` is all
 * the memory that the heap has or can get. Rounding may double any size, and as much again may be lost between blocks.
 */
export function plainlyCannotBeServed(
  askedBytes: number,
  live: readonly Pick<Block, "start" | "usableSize">[],
  capacityBytes: number,
): boolean {
  const neededBytes = 2 * (askedBytes + BLOCK_OVERHEAD_BYTES);
  const usedBytes = live.reduce((total, { usableSize }) => total + usableSize + BLOCK_OVERHEAD_BYTES, 0);
  if (askedBytes >= VAST_BYTES || 4 * usedBytes + neededBytes + HEAP_OVERHEAD_BYTES > capacityBytes) return true;
  return live.length > 0 && neededBytes > widestGap(live, capacityBytes);
}

function widestGap(live: readonly Pick<Block, "start" | "usableSize">[], capacityBytes: number): number {
  const sorted = live.toSorted((a, b) => a.start - b.start);
  let [widest, end] = [0, sorted[0].start];
  for (const { start, usableSize } of sorted) [widest, end] = [Math.max(widest, start - end), start + usableSize];
  // The rest lies before the first block and after the last, in parts that are not known.
  return Math.max(widest, (capacityBytes - (end - sorted[0].start)) / 2);
}

/* no-overlap: no two live blocks share a byte, over their usable size. A block of size 0 owns its address. */
import type { Block } from "../model/block.ts";
import { describeBlock, Violation } from "./violation.ts";

export function overlap(block: Block, other: Block): Violation {
  const [start, end] = [Math.max(block.start, other.start), Math.min(block.end, other.end)];
  const evidence = { start, end, ids: [block.id, other.id] };
  const [first, second] = [describeBlock(block), describeBlock(other)];
  return block.usableSize === 0 || other.usableSize === 0
    ? new Violation("no-overlap", "zero-size", `${first} shares an address with ${second}`, evidence)
    : new Violation("no-overlap", "shared-bytes", `${first} overlaps ${second} by ${end - start} bytes`, evidence);
}

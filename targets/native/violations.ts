/* What only a watch on the target's system calls can show. */
import type { Block } from "../../model/block.ts";
import { describeBlock, type Evidence, hex, Violation } from "../../properties/violation.ts";

export const UNWATCHED =
  "Some blocks lie in memory that the allocator got in a way that allocheck does not watch, such as the C library's malloc, System V shared memory or a system call in assembly. Their contents are checked, but not how that memory is mapped and given back.";

function describeRange(start: number, end: number): string {
  return `${end - start} bytes at ${hex(start)}`;
}

function partOf(block: Block, start: number, end: number): Evidence {
  return { start: Math.max(start, block.start), end: Math.min(end, block.end), ids: [block.id] };
}

export function unmappedUnder(block: Block, start: number, end: number): Violation {
  const message = `the allocator gave up ${describeRange(start, end)}, under the live ${describeBlock(block)}`;
  return new Violation("bounds", "memory-shrank", message, partOf(block, start, end));
}

export function discardedUnder(block: Block, start: number, end: number): Violation {
  const message = `the allocator let the system forget what is in ${describeRange(start, end)}, under the live ${describeBlock(block)}`;
  return new Violation("contents", "discarded", message, partOf(block, start, end));
}

export function strayUnmap(start: number, end: number): Violation {
  const message = `the allocator unmapped ${describeRange(start, end)}, not all of which it had mapped; in a program, that takes away someone else's memory`;
  return new Violation("integrity", "stray-unmap", message, { start, end, ids: [] });
}

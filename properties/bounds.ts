/* bounds: every block lies inside the target's memory, so an impossible size or an overflowing product is refused. */
import type { Block } from "../model/block.ts";
import { describeBlock, hex, showAnswer, Violation } from "./violation.ts";

/** Where blocks may lie. */
export interface Bounds {
  /** No block is larger than this. */
  readonly size: number;
  holds(start: number, end: number): boolean;
}

export function requireInBounds(id: number, start: number, size: number, bounds: Bounds): void {
  if (!Number.isInteger(start)) throw notAPointer(start);
  if (!bounds.holds(start, start + size)) throw outOfBounds(id, start, size, bounds.size);
}

function notAPointer(result: unknown): Violation {
  return new Violation("bounds", "outside-memory", `the call returned ${showAnswer(result)}, which is not a pointer`);
}

function outOfBounds(id: number, start: number, size: number, memorySize: number): Violation {
  const evidence = { start, end: start + size, ids: [id] };
  const where = Number.isSafeInteger(start) && start > 0 ? hex(start) : start;
  if (size <= memorySize) {
    const message = `block #${id} (${size} bytes at ${where}) does not lie inside the target's memory`;
    return new Violation("bounds", "outside-memory", message, evidence);
  }
  const bytes = `${size > Number.MAX_SAFE_INTEGER ? "about " : ""}${BigInt(size)} bytes`;
  const message = `a request for ${bytes}, more than all of the memory, returned ${where} instead of being refused`;
  return new Violation("bounds", "impossible-size", message, evidence);
}

export function memoryLost(block: Block, memorySize: number): Violation {
  const message = `the memory has shrunk to ${memorySize} bytes under ${describeBlock(block)}`;
  return new Violation("bounds", "memory-shrank", message);
}

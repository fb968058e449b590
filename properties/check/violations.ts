/* The wording of what any allocator can get wrong. It is kept apart so that the checks stay short and fast. */
import type { Block } from "../../model/live-blocks.ts";
import { type Evidence, hex, Violation } from "../failure.ts";

function describe({ id, start, size, usableSize }: Block): string {
  const usable = usableSize === size ? "" : `, ${usableSize} usable`;
  return `block #${id} (${size} bytes${usable} at ${hex(start)})`;
}

function byteOf(block: Block, offset: number): Evidence {
  return { start: block.start + offset, end: block.start + offset + 1, ids: [block.id] };
}

function show(value: unknown): string {
  return typeof value === "number" ? String(value) : `a value of type ${value === null ? "null" : typeof value}`;
}

export function notAPointer(result: unknown): Violation {
  return new Violation("bounds", "outside-memory", `the call returned ${show(result)}, which is not a pointer`);
}

export function outOfBounds(id: number, start: number, size: number, memorySize: number): Violation {
  const evidence = { start, end: start + size, ids: [id] };
  const where = Number.isSafeInteger(start) && start > 0 ? hex(start) : start;
  return size > memorySize
    ? new Violation(
        "bounds",
        "impossible-size",
        `a request for ${size > Number.MAX_SAFE_INTEGER ? "about " : ""}${BigInt(size)} bytes, more than all of the memory, returned ${where} instead of being refused`,
        evidence,
      )
    : new Violation(
        "bounds",
        "outside-memory",
        `block #${id} (${size} bytes at ${where}) does not lie inside the target's memory`,
        evidence,
      );
}

export function memoryLost(block: Block, memorySize: number): Violation {
  return new Violation(
    "bounds",
    "memory-shrank",
    `the memory has shrunk to ${memorySize} bytes under ${describe(block)}`,
  );
}

export function misaligned(id: number, start: number, alignment: number): Violation {
  const message = `block #${id} at ${hex(start)} is not aligned to ${alignment} bytes`;
  return new Violation("alignment", "misaligned", message, { start, end: start + 1, ids: [id] });
}

export function badUsableSize(id: number, start: number, size: number, usableSize: number): Violation {
  const tooLarge = usableSize > size && Number.isInteger(usableSize);
  const what = tooLarge ? "which reaches past the end of the memory" : `less than the ${size} asked for`;
  const message = `the usable size of block #${id} at ${hex(start)} is ${show(usableSize)}, ${what}`;
  return new Violation("usable-size", tooLarge ? "too-large" : "too-small", message, {
    start,
    end: start + size,
    ids: [id],
  });
}

export function overlap(block: Block, other: Block): Violation {
  const [start, end] = [Math.max(block.start, other.start), Math.min(block.end, other.end)];
  const evidence = { start, end, ids: [block.id, other.id] };
  return block.usableSize === 0 || other.usableSize === 0
    ? new Violation("no-overlap", "zero-size", `${describe(block)} shares an address with ${describe(other)}`, evidence)
    : new Violation(
        "no-overlap",
        "shared-bytes",
        `${describe(block)} overlaps ${describe(other)} by ${end - start} bytes`,
        evidence,
      );
}

export function damaged(block: Block, offset: number): Violation {
  const message = `byte ${offset} of ${describe(block)} changed while the block was live`;
  return new Violation(offset < block.size ? "contents" : "usable-size", "damaged", message, byteOf(block, offset));
}

export function notKept(block: Block, offset: number, keptSize: number): Violation {
  const message = `realloc had to keep ${keptSize} bytes, but byte ${offset} of ${describe(block)} is not what it was`;
  return new Violation("contents", "not-kept", message, byteOf(block, offset));
}

export function notZero(block: Block, offset: number): Violation {
  const message = `byte ${offset} of ${describe(block)} is not zero after calloc`;
  return new Violation("zeroed", "dirty", message, byteOf(block, offset));
}

export function changedByRefusal(block: Block, offset: number): Violation {
  const message = `a refused realloc changed byte ${offset} of ${describe(block)}`;
  return new Violation("failure-atomic", "changed", message, byteOf(block, offset));
}

export function miscounted(reported: number, live: number, byRefusal: boolean): Violation {
  const counts = `the target counts ${show(reported)} live blocks, but there ${live === 1 ? "is" : "are"} ${live}`;
  return byRefusal
    ? new Violation("failure-atomic", "changed", `after a refused call ${counts}`)
    : new Violation("leak-accounting", reported > live ? "too-many" : "too-few", counts);
}

export function grewTooMuch(size: number, before: number, after: number): Violation {
  const message = `a request for ${size} bytes grew the memory from ${before} to ${after} bytes`;
  return new Violation("reclaim", "excess-growth", message);
}

/* placement: every block of a Zend heap is at the address that PHP's rules give, and has their size. */
import type { Block } from "../../model/block.ts";
import type { Expected } from "../../model/zend/memory-manager.ts";
import { hex, Violation } from "../violation.ts";

/** With `modulus`, only the offsets within a segment are compared. */
export function requirePlace(block: Block, { pointer, usableSize }: Expected, modulus: number | undefined): void {
  if (block.usableSize !== usableSize) {
    const message = `block #${block.id} has ${block.usableSize} usable bytes, not ${usableSize}`;
    throw new Violation("usable-size", "rounding", message);
  }
  if (block.start === pointer || (modulus !== undefined && (block.start - pointer) % modulus === 0)) return;
  const [found, due] = [block.start, pointer].map((address) => hex(modulus ? address % modulus : address));
  const evidence = { start: block.start, end: block.end, ids: [block.id] };
  throw new Violation(
    "placement",
    "address",
    `block #${block.id} is at offset ${found}, but belongs at ${due}`,
    evidence,
  );
}

export function storageNotAsked(id: number): Violation {
  return new Violation("placement", "address", `block #${id} needed new memory, but storage was not asked`);
}

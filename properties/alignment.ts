/* alignment: every pointer has the promised alignment, or the one asked for. */
import { hex, Violation } from "./violation.ts";

export function checkAlignment(id: number, start: number, alignment: number): Violation | undefined {
  // Alignments are powers of two, and the low bits survive the conversion to 32.
  const excess = alignment > 2 ** 30 ? start % alignment : start & (alignment - 1);
  return excess === 0 ? undefined : misaligned(id, start, alignment);
}

function misaligned(id: number, start: number, alignment: number): Violation {
  const message = `block #${id} at ${hex(start)} is not aligned to ${BigInt(alignment)} bytes`;
  return new Violation("alignment", "misaligned", message, { start, end: start + 1, ids: [id] });
}

/* usable-size: it is at least what was asked for, and all of it can be written. */
import type { Bounds } from "./bounds.ts";
import { hex, showAnswer, Violation } from "./violation.ts";

export function checkUsableSize(
  id: number,
  start: number,
  size: number,
  usableSize: number,
  bounds: Bounds,
): Violation | undefined {
  const isSound = usableSize > size && Number.isInteger(usableSize) && bounds.holds(start, start + usableSize);
  return usableSize === size || isSound ? undefined : badUsableSize(id, start, size, usableSize);
}

function badUsableSize(id: number, start: number, size: number, usableSize: number): Violation {
  const tooLarge = usableSize > size && Number.isInteger(usableSize);
  const what = tooLarge ? "which reaches past the end of the memory" : `less than the ${size} asked for`;
  const message = `the usable size of block #${id} at ${hex(start)} is ${showAnswer(usableSize)}, ${what}`;
  const evidence = { start, end: start + size, ids: [id] };
  return new Violation("usable-size", tooLarge ? "too-large" : "too-small", message, evidence);
}

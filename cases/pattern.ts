/* What is written into each block. A saved failure may depend on these bytes, so they never change. */

/** The default of a case's `checkedBytes`, and its most. */
export const MAX_CHECKED_BYTES = 1 << 20;
export const PATTERN_STEP = 0x85ebca6b | 0;

/** The first word of a block's pattern; each later word adds `PATTERN_STEP`. */
export function patternSeed(id: number, generation: number): number {
  const mixed = Math.imul(id + 1, 0x9e3779b1) + Math.imul(generation, 0x7feb352d);
  return Math.imul(mixed ^ (mixed >>> 15), 0x2c1b3c6d);
}

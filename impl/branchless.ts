/** The larger of two non-negative 31-bit integers. V8 compiles `Math.max` to a branch, which random data defeats. */
export function larger(a: number, b: number): number {
  return a ^ ((a ^ b) & ((a - b) >> 31));
}

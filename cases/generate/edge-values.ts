/* The arguments at which an allocator's arithmetic is most likely to go wrong. */

const NEAR = [-1, 0, 1].map(BigInt);
/** Headers, rounding and pages, taken off a size before they are added to it. */
const AROUND = [-4096, -64, -33, -32, -24, -17, -16, -15, -9, -8, -7, -4, -1, 0, 1, 8, 16, 100].map(BigInt);
const LAST_VALUES = 160;

function powersBelow(bits: number): bigint[] {
  return Array.from({ length: bits }, (_, power) => 1n << BigInt(power));
}

/** Around each power of two that a word holds: closely, or also as far as a header or a page. */
export function aroundPowers(bits: number, closely: boolean): bigint[] {
  const values = powersBelow(bits).flatMap((power) => (closely ? NEAR : AROUND).map((offset) => power + offset));
  return [...new Set(values)].filter((value) => value > 0n);
}

/** `SIZE_MAX - k`, for each small k and for k around each power of two. */
export function belowWordEnd(bits: number): bigint[] {
  const distances = [...Array.from({ length: LAST_VALUES }, (_, k) => BigInt(k + 1)), ...aroundPowers(bits - 1, true)];
  return [...new Set(distances)].map((distance) => (1n << BigInt(bits)) - distance);
}

/** Pairs of words whose product is at or just past 2^16, 2^32 or 2^64, or the word's own end, and so wraps to little. */
export function overflowingProducts(bits: number): [count: bigint, size: bigint][] {
  const end = 1n << BigInt(bits);
  const pairs = [...new Set([bits, 64, 32, 16])].flatMap((width) => {
    const whole = 1n << BigInt(width);
    const counts = [3n, 5n, 7n, 24n, 1000n, ...powersBelow(width).slice(1)];
    return counts.flatMap((count) =>
      [0n, 1n].map((more): [bigint, bigint] => [count, (whole + count - 1n) / count + more]),
    );
  });
  const both = pairs.flatMap(([count, size]): [bigint, bigint][] => [
    [count, size],
    [size, count],
  ]);
  // A count is held as a plain number, so it must lose no digit.
  return [...both, [2n, end - 1n] as [bigint, bigint]].filter(
    ([count, size]) => count < end && size < end && BigInt(Number(count)) === count,
  );
}

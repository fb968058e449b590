import { NEVER_GRANTED } from "../generate/vast.ts";
import { asksForBytes, type Operation, withSize } from "../operation.ts";
import type { Shrinker, Steps } from "./shrinker.ts";
import { SINGLY_UP_TO } from "./simplify.ts";

/** Sizes never go to 0: that is a request of another kind, with bugs of its own to slide to. */
const SMALLEST = 1;
const WIDE_BYTES = 2 ** 16;
/** An impossible size is not lowered to terabytes, which an allocator may take seconds to honestly serve. */
const MOST_TRIED_BYTES = 2 ** 33;

/** Of more powers than this, every few are tried first. */
const FEW_POWERS = 16;
const POWERS_PER_LEAP = 4;

/** Lowers all sizes at once, then each group of equal ones, then each alone. */
export function* lowerSizes(shrinker: Shrinker): Steps {
  const sized = (): Operation[] => shrinker.operations.filter((op) => asksForBytes(op) && op.size > SMALLEST);
  const mapAll = (lower: (size: number) => number): Steps<boolean> =>
    shrinker.try(
      shrinker.operations.map((op) => (asksForBytes(op) && op.size > SMALLEST ? withSize(op, lower(op.size)) : op)),
    );
  if (sized().length > 1 && sized().some((op) => op.size > 8) && !(yield* mapAll((size) => Math.min(size, 8)))) {
    while (!shrinker.isCostly && sized().length > 1 && (yield* mapAll((size) => Math.ceil(size / 2))));
  }
  const lastSize = sized().at(-1)?.size ?? 0;
  if (sized().length > 8 && sized().some((op) => op.size > lastSize)) yield* mapAll((size) => Math.min(size, lastSize));
  const groups = [...new Set(sized().map((op) => op.size))];
  if (groups.length > SINGLY_UP_TO) return;
  for (const size of groups) {
    const places = shrinker.operations.flatMap((op, index) => (asksForBytes(op) && op.size === size ? index : []));
    if (places.length > 1) yield* lowerTogether(shrinker, places);
  }
  // In a long burst of one size, a few odd ones out would make the case harder to read, not easier.
  for (let index = 0; index < shrinker.operations.length && shrinker.operations.length <= 40; index++) {
    if (asksForBytes(shrinker.operations[index])) yield* lowerTogether(shrinker, [index]);
  }
}

/** Finds the first power of two that still fails and, unless attempts are costly, the exact threshold below it. */
function* lowerTogether(shrinker: Shrinker, places: readonly number[]): Steps {
  const chosen = new Set(places);
  const trySize = (size: number): Steps<boolean> =>
    shrinker.try(shrinker.operations.map((op, index) => (chosen.has(index) ? withSize(op, size) : op)));
  let high = shrinker.operations[places[0]].size;
  let low = 0;
  const powers = powersBelow(high, shrinker.isCostly ? 8 : SMALLEST);
  const leaps = powers.length > FEW_POWERS ? powers.filter((_, at) => at % POWERS_PER_LEAP === 0) : [];
  for (const power of [...leaps, ...powers]) {
    if (power <= low || power >= high) continue;
    if (yield* trySize(power)) high = power;
    else low = power;
  }
  if (high === NEVER_GRANTED) return;
  // Large thresholds are mostly just past a power of two, and bisecting down to one is all costly failures.
  if (!shrinker.isCostly && high - low > WIDE_BYTES && low < 2 ** 53 && (yield* trySize(low + 1))) return;
  while (!shrinker.isCostly && high > 8 && high <= 2 ** 53 && high - low > 1 && !shrinker.isSpent) {
    const middle = low + Math.floor((high - low) / 2);
    if (yield* trySize(middle)) high = middle;
    else low = middle;
  }
}

function powersBelow(size: number, least: number): number[] {
  const powers: number[] = [];
  for (let power = least; power < size; power *= power < 8 ? 8 : 2)
    if (size < NEVER_GRANTED || power <= MOST_TRIED_BYTES || power >= NEVER_GRANTED) powers.push(power);
  return powers;
}

/* The size that a module's memory starts a generated case with. */
import type { Dice } from "../../cases/generate/dice.ts";
import type { Setting, Style } from "../../cases/generate/setting.ts";

const GROWN_SHARE = 0.2;
const VAST_SHARE = 0.02;
/** These need a new instance of 4 GiB, which costs as much as a hundred other cases. A few come early in every run. */
const TOP_SHARE = 0.0005;
const EARLY_TOP_CASES = [9, 99, 399];
const GIB_PAGES = 2 ** 14;
const SHORT: Style["lengths"] = [
  [2, 40],
  [40, 400],
];

export interface PageRange {
  readonly initial: number;
  readonly max: number;
}

/** Mostly as the module has it. A few cases start at or near a whole GiB, or its limit, so that any traffic crosses there. */
export function withMemorySize(dice: Dice, usual: Setting, { initial, max }: PageRange, index: number): Setting {
  const roll = EARLY_TOP_CASES.includes(index) ? 0 : dice.fraction();
  if (roll >= GROWN_SHARE || max <= initial) return usual;
  const isVast = roll < VAST_SHARE;
  const edge = Math.min(max, (roll < TOP_SHARE ? 4 : dice.between(1, 3)) * GIB_PAGES);
  const distance =
    index === EARLY_TOP_CASES[0]
      ? 0
      : dice.pick([0, -1, 1, initial + 1, -dice.logUniform(1, 16), -dice.logUniform(1, 512)]);
  const wanted = isVast ? edge + distance : initial + dice.logUniform(1, Math.min(1024, (max - initial) / 2 + 1));
  const memoryPages = Math.max(initial + 1, Math.min(max, wanted));
  return {
    ...usual,
    config: { ...usual.config, memoryPages },
    // A leak would take long to show in a memory with room to spare, and a cache would pass for one in a memory with none.
    style: { ...usual.style, repeats: false, ...(isVast && { lengths: SHORT }) },
  };
}

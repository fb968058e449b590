/* The size that a module's memory starts a generated case with. */
import type { Dice } from "../../cases/generate/dice.ts";
import type { Setting, Style } from "../../cases/generate/setting.ts";

const GROWN_SHARE = 0.2;
const VAST_SHARE = 0.02;
const GIB_PAGES = 2 ** 14;
const SHORT: Style["lengths"] = [
  [2, 40],
  [40, 400],
];

export interface PageRange {
  readonly initial: number;
  readonly max: number;
}

/** Mostly as the module has it. A few cases start at or near 1, 2 or 4 GiB, or its limit, so that any traffic crosses there. */
export function withMemorySize(dice: Dice, usual: Setting, { initial, max }: PageRange): Setting {
  const roll = dice.fraction();
  if (roll >= GROWN_SHARE || max <= initial) return usual;
  const isVast = roll < VAST_SHARE;
  const edge = Math.min(max, dice.pick([1, 2, 3, 4, 4, 4]) * GIB_PAGES);
  const distance = dice.pick([0, -1, 1, initial + 1, -dice.logUniform(1, 16), -dice.logUniform(1, 2048)]);
  const wanted = isVast ? edge + distance : initial + dice.logUniform(1, Math.min(1024, (max - initial) / 2 + 1));
  const memoryPages = Math.max(initial + 1, Math.min(max, wanted));
  return {
    ...usual,
    config: { ...usual.config, memoryPages },
    // A leak would take long to show in a memory with room to spare, and a cache would pass for one in a memory with none.
    style: { ...usual.style, repeats: false, ...(isVast && { lengths: SHORT }) },
  };
}

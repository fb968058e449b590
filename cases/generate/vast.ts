import { CALLS, Op } from "../calls/table.ts";
import { type Operation, operation } from "../operation.ts";
import type { Dice } from "./dice.ts";
import type { Profile } from "./profile.ts";

/** Sizes at which an allocator's arithmetic is most likely to wrap. */
const FAVOURED_POWERS = [16, 24, 31, 31, 32, 32, 32, 53, 64, 64];
/** No machine maps this much, so it is refused at no cost. */
export const NEVER_GRANTED = 2 ** 48;
const CHEAP = 2 ** 24;
const CHEAP_TO_COPY = 2 ** 20;

export interface VastRequest {
  readonly op: Operation;
  /** The target may really provide that much, after which its calls may be slow. */
  readonly costly: boolean;
}

/** Up to here it is cheap for a target to say yes. With `isTouched`, it has to write or copy the bytes. */
export function cheapBytes({ copiesToGrow }: Profile, isTouched: boolean): number {
  return copiesToGrow || isTouched ? CHEAP_TO_COPY : CHEAP;
}

/** From here on a request cannot be granted. */
export function refusedFrom({ bounded, largest }: Profile, maxSize: number): number {
  // Nobody has the whole of a word's range to give.
  return Math.min(NEVER_GRANTED, bounded ? 2 * largest + 1 : maxSize - 2 ** 16);
}

/** A request near a power of two, up to the widest size that the target can be given. */
export function vastRequest(dice: Dice, profile: Profile, maxSize: number, kind: number): VastRequest {
  const bits = Math.round(Math.log2(maxSize));
  const { hasCount, hasAlignment, zeroes } = CALLS[kind];
  const widest = hasCount ? Math.min(2 * bits, 64) : bits;
  const power = 2 ** Math.min(widest, dice.chance(0.6) ? dice.pick(FAVOURED_POWERS) : dice.between(8, widest));
  const offset = dice.pick([0, -1, 1, -dice.below(65), dice.below(65), -dice.below(8200), dice.below(8200)]);
  const costly = power > cheapBytes(profile, false) && power < refusedFrom(profile, maxSize);
  if (zeroes && costly) return vastRequest(dice, profile, maxSize, Op.alloc);
  if (hasCount) return { op: product(dice, kind, power, maxSize), costly };
  const op = operation(kind, 0, power, hasAlignment ? 2 ** dice.between(3, 16) : 0);
  if (power > 2 ** 53) return { op: { ...op, rest: power < 2 ** 64 ? offset : -Math.abs(offset) || -1 }, costly };
  const size = Math.max(
    9,
    power + offset > Math.min(maxSize, Number.MAX_SAFE_INTEGER)
      ? Math.min(maxSize, power - 1) - Math.abs(offset)
      : power + offset,
  );
  return { op: { ...op, size }, costly };
}

/** Two factors, each of which can be passed, whose product is at or just past `power`, so that it wraps to little. */
function product(dice: Dice, kind: number, power: number, maxSize: number): Operation {
  const widest = Math.ceil(Math.min(maxSize, 2 ** 53) / 2);
  const least = Math.max(1, power / 2 ** Math.floor(Math.log2(widest)));
  const a = Math.min(2 ** dice.between(Math.log2(least), Math.floor(Math.log2(power) / 2)), widest);
  const b = Math.min(maxSize, power / a + dice.pick([0, 1, 1, 2, dice.below(64)]));
  return dice.chance(0.5) ? operation(kind, 0, a, b) : operation(kind, 0, b, a);
}

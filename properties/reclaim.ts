/* reclaim: freed memory comes back, and growth is in proportion to what was asked for. */
import type { Footprint, Verdict } from "../model/footprint.ts";
import { Violation } from "./violation.ts";

/** Growth past this, on top of doubling and of four times the request, is no growth policy but a mistake. */
const EXCESS_GROWTH_BYTES = 512 * 1024 * 1024;

const CONSEQUENCES: Partial<Record<Verdict, string>> = {
  exhausted: "until calls that used to succeed were refused",
  endless: "and is still growing",
  dripping: "a little each time, with no sign of stopping",
};

/** Throws if the verdict is a leak. */
export function requireReclaimed(verdict: Verdict, footprint: Footprint): void {
  const consequence = CONSEQUENCES[verdict];
  if (consequence === undefined) return;
  const message = `repeated ${footprint.round} times with everything freed in between, these calls grew the footprint by ${footprint.growth} bytes, ${consequence}`;
  throw new Violation("reclaim", "footprint", message);
}

export function notCoalesced(size: number): Violation {
  const message = `everything is free, but ${size} bytes, which a fresh heap gives, are refused`;
  return new Violation("reclaim", "not-coalesced", message);
}

export function notReused(size: number): Violation {
  return new Violation("reclaim", "not-reused", `a block of ${size} bytes was just freed, but that size is refused`);
}

export function checkGrowth(size: number, before: number, after: number): Violation | undefined {
  if (after <= 2 * before + 4 * size + EXCESS_GROWTH_BYTES) return undefined;
  const message = `a request for ${size} bytes grew the memory from ${before} to ${after} bytes`;
  return new Violation("reclaim", "excess-growth", message);
}

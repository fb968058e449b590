import type { Footprint, Verdict } from "../../model/footprint.ts";
import { Violation } from "../failure.ts";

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

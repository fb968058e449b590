/* reclaim: freed memory comes back, and so does memory that the heap has grown by. */
import type { Footprint } from "../model/footprint.ts";
import { Violation } from "./violation.ts";

/** Growth past this, on top of doubling and of four times the request, is looked into. */
const EXCESS_GROWTH_BYTES = 2 ** 29;

export const STILL_GROWING =
  "A few calls that free all they take, made over and over, kept growing the footprint. That may be a slow leak, but a cache could do the same, so it is no failure.";
export const FRAGMENTED =
  "A few calls that free all they take, made over and over, came to be refused. The memory was not shown to be lost, so the heap may only be fragmented.";
export const GREW_MUCH =
  "One request grew the memory by over 512 MiB more than it needed. That memory was not shown to be out of reach, so it is no failure.";

/** A request, and the memory's size on either side of it. */
export interface Growth {
  readonly bytes: number;
  readonly before: number;
  readonly after: number;
}

export function isExcessive({ bytes, before, after }: Growth): boolean {
  return after > 2 * before + 4 * bytes + EXCESS_GROWTH_BYTES;
}

export function unusableGrowth({ bytes, before, after }: Growth, usableBytes: number): Violation {
  const message = `a request for ${bytes} bytes grew the memory from ${before} to ${after} bytes, of which only ${usableBytes} can be had`;
  return new Violation("reclaim", "excess-growth", message);
}

function leak({ round, growth }: Footprint, consequence: string): Violation {
  const message = `repeated ${round} times with everything freed in between, these calls grew the footprint by ${growth} bytes, ${consequence}`;
  return new Violation("reclaim", "footprint", message);
}

export function exhausted(footprint: Footprint): Violation {
  return leak(footprint, "until calls that used to succeed were refused. No request gets that memory back");
}

export function endlessGrowth(footprint: Footprint): Violation {
  return leak(footprint, "and it still grows after the heap has had time and reason to give memory back");
}

export function notCoalesced(size: number): Violation {
  const message = `everything is free, but ${size} bytes, which a fresh heap gives, are refused`;
  return new Violation("reclaim", "not-coalesced", message);
}

export function notReused(size: number): Violation {
  return new Violation("reclaim", "not-reused", `a block of ${size} bytes was just freed, but that size is refused`);
}

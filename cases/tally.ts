import { PROPERTIES, type Property } from "../properties/violation.ts";
import { CALLS, STORED_CALLS } from "./calls/table.ts";

/** Bucket 0 holds size 0, and bucket n the sizes from 2^(n-1) to below 2^n; the last takes all from 2^53. */
const SIZE_BUCKET_COUNT = 55;

/** Where each count lies in a tally. */
export const CASES = 0;
export const BLOCKS = 1;
export const REFUSALS = 2;
export const SKIPPED = 3;
/** Of scenarios, which make no allocator calls of their own. */
export const STEPS = 4;
export const CALL_COUNTS = 5;
export const SIZES: number = CALL_COUNTS + CALLS.length;
const CHECKS = SIZES + SIZE_BUCKET_COUNT;
export const TALLY_LENGTH: number = CHECKS + PROPERTIES.length;

/** What was exercised, as one flat row of counts: cheap to bump, add up and send. */
export type Tally = Float64Array;

export interface Coverage {
  cases: number;
  blocks: number;
  refusals: number;
  skipped: number;
  calls: Record<string, number>;
  sizes: number[];
  checks: Record<string, number>;
}

export function emptyTally(): Tally {
  return new Float64Array(TALLY_LENGTH);
}

export function checksOf(property: Property): number {
  return CHECKS + PROPERTIES.indexOf(property);
}

export function sizeBucket(size: number): number {
  return size < 2 ** 32 ? 32 - Math.clz32(size) : Math.min(64 - Math.clz32(Math.min(size, 2 ** 53) / 2 ** 32), 54);
}

export function toCoverage(tally: ArrayLike<number>): Coverage {
  return {
    cases: tally[CASES],
    blocks: tally[BLOCKS],
    refusals: tally[REFUSALS],
    skipped: tally[SKIPPED],
    calls: {
      ...Object.fromEntries(STORED_CALLS.map(({ name, kind }) => [name, tally[CALL_COUNTS + kind]])),
      ...(tally[STEPS] > 0 && { "scenario step": tally[STEPS] }),
    },
    sizes: Array.from({ length: SIZE_BUCKET_COUNT }, (_, bucket) => tally[SIZES + bucket]),
    checks: Object.fromEntries(PROPERTIES.map((property) => [property, tally[checksOf(property)]])),
  };
}

export function addCoverage(a: Coverage, b: Coverage): Coverage {
  const addByName = (x: Record<string, number>, y: Record<string, number>): Record<string, number> =>
    Object.fromEntries(Object.keys({ ...x, ...y }).map((name) => [name, (x[name] ?? 0) + (y[name] ?? 0)]));
  return {
    cases: a.cases + b.cases,
    blocks: a.blocks + b.blocks,
    refusals: a.refusals + b.refusals,
    skipped: a.skipped + b.skipped,
    calls: addByName(a.calls, b.calls),
    sizes: a.sizes.map((count, bucket) => count + (b.sizes[bucket] ?? 0)),
    checks: addByName(a.checks, b.checks),
  };
}

export function callCount({ calls }: Coverage): number {
  return Object.values(calls).reduce((total, count) => total + count, 0);
}

/* Which cases take which detour. That depends on the bugs in earlier cases and on the case's number, and on nothing else. */
import type { Failing } from "../../cases/failure.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import { asksForBytes, bytesAskedBy } from "../../cases/operation.ts";
import { unpack } from "../../cases/operations.ts";
import { isCostly, keyOf } from "../../cases/signature.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import { aroundSize, bitOf, COSTLY_BYTES, featuresIn, joinDetours } from "./detour.ts";

export interface SteeringRule {
  /** Of the bug that it avoids. */
  readonly key: string;
  readonly detour: number;
  /** One case in this many goes straight on, since another bug may need the same calls. 0: none does. */
  readonly period: number;
}

/** A case that took a detour has it in its number, above its place among the seed's cases. */
const CASES_PER_DETOUR = 2 ** 35;
/** Nearly every case has requests below this. */
const LEAST_AVOIDED_BYTES = 16;
const MAX_STEERED_OPERATIONS = 5000;
/** What meeting a bug again costs, in cases, and the longest period that this is worth. */
const COSTS = {
  newWorker: { cases: 4000, maxPeriod: 256 },
  newHeap: { cases: 400, maxPeriod: 16 },
  endedCase: { cases: 32, maxPeriod: 4 },
} as const;

export const AROUND_COSTLY_SIZES: SteeringRule = { key: "costly-sizes", detour: bitOf("costly-sizes"), period: 0 };

/** How to keep clear of a shrunk failure, if that is possible and worth it. The sooner it came, the more often it would. */
export function ruleFor(
  { testCase, failure }: Failing,
  { info, profile }: { info: TargetInfo; profile: Profile },
  casesBefore: number,
): SteeringRule | undefined {
  if (testCase.operations.length > MAX_STEERED_OPERATIONS) return undefined;
  const operations = unpack(testCase.operations);
  const largest = operations.filter(asksForBytes).reduce((most, op) => Math.max(most, bytesAskedBy(op)), 0);
  const vastBytes = Math.max(2 ** 13, Math.min(COSTLY_BYTES[0], profile.bounded ? 2 * profile.largest : 2 ** 53));
  const features = featuresIn(testCase.config, operations);
  const cheapestFeature = features & -features;
  const detour =
    largest >= vastBytes
      ? aroundSize(vastBytes)
      : cheapestFeature || (largest >= LEAST_AVOIDED_BYTES ? aroundSize(largest) : 0);
  const isHeavy = failure.property === "crash" || info.stateful;
  // A bug that only ends its case needs no detour around a call: many cases lack any one call as it is.
  if (!isHeavy && !isCostly(failure) && largest < vastBytes) return undefined;
  const cost = COSTS[isCostly(failure) ? "newWorker" : isHeavy ? "newHeap" : "endedCase"];
  const period = Math.min(cost.maxPeriod, Math.ceil(cost.cases / (casesBefore + 1)));
  return detour !== 0 && period > 1 ? { key: keyOf(failure), detour, period } : undefined;
}

export function detourAt(rules: readonly SteeringRule[], caseIndex: number): number {
  return rules.reduce(
    (all, { detour, period }) =>
      period > 0 && scatter(caseIndex, detour) % period === 0 ? all : joinDetours(all, detour),
    0,
  );
}

export function caseNumber(caseIndex: number, detour: number): number {
  return caseIndex + detour * CASES_PER_DETOUR;
}

export function splitCaseNumber(number: number): { caseIndex: number; detour: number } {
  return { caseIndex: number % CASES_PER_DETOUR, detour: Math.floor(number / CASES_PER_DETOUR) };
}

/** So that neither shards nor two rules fall into step. */
function scatter(caseIndex: number, salt: number): number {
  const mixed = Math.imul(caseIndex ^ Math.imul(salt, 0x9e3779b1), 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> 8;
}

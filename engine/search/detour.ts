/* A detour is what a generated case leaves out, so that a known bug does not end it. It is one small whole number. */

import type { CallSpec } from "../../cases/calls/call-spec.ts";
import { CALLS, callNamed, Op } from "../../cases/calls/table.ts";
import type { Case } from "../../cases/case.ts";
import type { Config } from "../../cases/config.ts";
import { bytesAskedBy, type Operation, operation, turnInto } from "../../cases/operation.ts";
import { OperationsWriter, readRow } from "../../cases/operations.ts";
import { sizeBucket } from "../../cases/tally.ts";
import { isSwitch } from "../../cases/threads.ts";
import { EFFECTS } from "../../model/effects.ts";

/** A bit each. The earlier ones cost a search less to go without. */
export const FEATURES = [
  "faults",
  "size-zero",
  "regions",
  "heaps",
  "side-calls",
  "aligned",
  "zeroing",
  "repeat",
  "resizes",
  "costly-sizes",
] as const;
export type Feature = (typeof FEATURES)[number];

/** Above the features lie two fields of four bits: a power of two that no request reaches, and a small one to leap. */
const CEILING_SHIFT = FEATURES.length;
const BAND_SHIFT = CEILING_SHIFT + 4;
const FIELD_MASK = 15;
const LOWEST_CEILING_POWER = 13;
/** A machine may really provide the sizes between these, at great cost. */
export const COSTLY_BYTES: readonly [from: number, below: number] = [2 ** 26, 2 ** 48];
const STAND_IN_BYTES = 16;

export function bitOf(feature: Feature): number {
  return 1 << FEATURES.indexOf(feature);
}

/** Leaves out requests for about `bytes`: if that is large, also all larger ones. */
export function aroundSize(bytes: number): number {
  const power = sizeBucket(bytes) - 1;
  if (power < LOWEST_CEILING_POWER) return (power + 1) << BAND_SHIFT;
  return Math.min(FIELD_MASK, power - LOWEST_CEILING_POWER + 1) << CEILING_SHIFT;
}

/** Of two ceilings the lower one stays, and of two bands the first. */
export function joinDetours(a: number, b: number): number {
  const ceilings = [a, b].map((detour) => detour & (FIELD_MASK << CEILING_SHIFT)).filter((field) => field !== 0);
  const band = a >> BAND_SHIFT || b >> BAND_SHIFT;
  return (
    ((a | b) & ((1 << CEILING_SHIFT) - 1)) | (ceilings.length > 0 ? Math.min(...ceilings) : 0) | (band << BAND_SHIFT)
  );
}

function featuresOfCall({ kind, effect, topic, hasAlignment, needs, zeroes, entry }: CallSpec): number {
  const isAligned = hasAlignment || needs === "aligned";
  const isSideCall = (effect === "none" && !isSwitch({ kind })) || (entry.hasStandIn === true && !isAligned && !zeroes);
  return (
    (topic === "regions" || topic === "heaps" ? bitOf(topic) : 0) |
    (isSideCall ? bitOf("side-calls") : 0) |
    (isAligned ? bitOf("aligned") : 0) |
    (zeroes ? bitOf("zeroing") : 0) |
    (effect === "resizes" ? bitOf("resizes") : 0)
  );
}

const CALL_FEATURES = CALLS.map(featuresOfCall);
const [SIZE_ZERO, SIDE_CALLS, HEAPS, COSTLY] = (["size-zero", "side-calls", "heaps", "costly-sizes"] as const).map(
  bitOf,
);
const isFault = (setting: string): boolean => setting.startsWith("fail");
const hasSize = ({ kind }: Operation): boolean => CALLS[kind].asksForBytes && kind !== Op.allocGap;

/** The bits of the features that a case has. */
export function featuresIn(config: Config, operations: readonly Operation[]): number {
  let bits = (Object.keys(config).some(isFault) ? bitOf("faults") : 0) | (config.repeat ? bitOf("repeat") : 0);
  for (const op of operations)
    bits |=
      CALL_FEATURES[op.kind] | (op.via ? SIDE_CALLS : 0) | (hasSize(op) && bytesAskedBy(op) === 0 ? SIZE_ZERO : 0);
  return bits;
}

/** The case without what the detour leaves out. Calls turn into plainer ones where they can, so that it stays whole. */
export function takeDetour(testCase: Case, detour: number): Case {
  if (detour === 0) return testCase;
  const settings = Object.entries(testCase.config).filter(
    ([name]) => !(detour & (isFault(name) ? bitOf("faults") : name === "repeat" ? bitOf("repeat") : 0)),
  );
  const { operations } = testCase;
  const writer = new OperationsWriter(operations.length);
  const op = operation(0);
  for (let row = 0; row < operations.length; row++) {
    readRow(operations, row, op);
    if (!avoidCall(op, detour)) continue;
    if (hasSize(op)) avoidSize(op, detour);
    writer.push(op);
  }
  return { ...testCase, config: Object.fromEntries(settings), operations: writer.finish() };
}

/** False if no plainer call can stand in for it. */
function avoidCall(op: Operation, detour: number): boolean {
  if (detour & SIDE_CALLS) op.via = "";
  if (detour & HEAPS) op.heap = 0;
  if (!(CALL_FEATURES[op.kind] & detour)) return true;
  const { effect, hasCount } = CALLS[op.kind];
  // The product may be more than any one argument can hold.
  if (hasCount && bytesAskedBy(op) >= COSTLY_BYTES[0]) setBytes(op, STAND_IN_BYTES);
  const plain = callNamed(EFFECTS[effect].plainCall);
  if (plain === undefined || CALL_FEATURES[plain.kind] & detour) return false;
  turnInto(op, plain.kind);
  return true;
}

function avoidSize(op: Operation, detour: number): void {
  const ceiling = (detour >> CEILING_SHIFT) & FIELD_MASK;
  const band = detour >> BAND_SHIFT;
  const bytes = bytesAskedBy(op);
  const isAvoided =
    (ceiling !== 0 && bytes >= 2 ** (LOWEST_CEILING_POWER + ceiling - 1)) ||
    (detour & COSTLY && bytes >= COSTLY_BYTES[0] && bytes < COSTLY_BYTES[1]) ||
    (detour & SIZE_ZERO && bytes === 0);
  if (isAvoided) setBytes(op, STAND_IN_BYTES);
  if (band !== 0 && sizeBucket(bytesAskedBy(op)) === band) setBytes(op, 2 * bytesAskedBy(op));
}

function setBytes(op: Operation, bytes: number): void {
  op.size = bytes;
  op.rest = 0;
  if (CALLS[op.kind].hasCount) op.detail = 1;
}

/* A target may honestly fill, clear or copy all that it is asked for. The time and memory that this takes are no fault. */
import { asksForBytes, bytesAskedBy, freesBlock } from "../../cases/operation.ts";
import { type Call, gaveBlock } from "../../cases/trace.ts";
import { COSTLY_BYTES } from "../search/detour.ts";

/** A heap that doubles by copying holds this many times what it was asked for. */
const MAX_OVERHEAD = 8;
const LEAST_GROWTH_BYTES = 2 ** 23;

export function isCostlyRequest(call: Call): boolean {
  const bytes = asksForBytes(call) ? bytesAskedBy(call) : 0;
  return bytes >= COSTLY_BYTES[0] && bytes < COSTLY_BYTES[1];
}

/** Whether a call that ran out of time was busy providing what was asked for. */
export function wasServing(call: Call, grownBytes: number): boolean {
  return isCostlyRequest(call) && grownBytes >= LEAST_GROWTH_BYTES && grownBytes <= MAX_OVERHEAD * bytesAskedBy(call);
}

/** Whether the calls asked for enough at one time to account for a process of `residentBytes`. */
export function accountsFor(trace: readonly Call[], residentBytes: number): boolean {
  if (!trace.some(isCostlyRequest)) return false;
  return liveBytesOver(trace, true).some((bytes) => MAX_OVERHEAD * bytes >= residentBytes);
}

/** After each call. With `countsOpenRequest`, a costly request that never returned counts as granted. */
export function liveBytesOver(trace: readonly Call[], countsOpenRequest = false): number[] {
  const sizes = new Map<number, number>();
  let liveBytes = 0;
  return trace.map((call) => {
    const isGranted = gaveBlock(call) || (countsOpenRequest && call.result === null && isCostlyRequest(call));
    if (!isGranted && !(freesBlock(call) && call.result !== null)) return liveBytes;
    const bytes = isGranted ? bytesAskedBy(call) : 0;
    liveBytes += bytes - (sizes.get(call.id) ?? 0);
    sizes.set(call.id, bytes);
    return liveBytes;
  });
}

import { CALLS } from "./calls/table.ts";
import type { Failure, Specimen } from "./failure.ts";
import { gaveBlock } from "./trace.ts";

/** Symptoms that one fault tends to give in turn, depending on what the case does next. */
function familyOf({ symptom, cause }: Failure): string | undefined {
  if (cause === "miscount") return "leak";
  if (cause === "bookkeeping" || ["shared-bytes", "too-few", "not-kept"].includes(symptom)) return "corruption";
  return ["too-many", "footprint", "not-coalesced"].includes(symptom) ? "leak" : undefined;
}

/**
 * The unusual calls that a shrunk case could not do without, each with the family of its symptom. Two failures that
 * share one are taken for one bug: a realloc that shrinks wrongly may end in an overlap, a lost block or changed bytes.
 */
export function kinOf({ failure, trace }: Specimen): string[] {
  const family = familyOf(failure);
  if (family === undefined) return [];
  const sizes = new Map<number, number>();
  const needs = new Set<string>();
  // A realloc that loses bytes is needed to show that, whatever made it lose them.
  for (const call of failure.symptom === "not-kept" ? trace.slice(0, -1) : trace) {
    const { id, size, argument, result } = call;
    const { effect, asksForBytes, hasAlignment, namesHeap } = CALLS[call.kind];
    if (effect === "ends-request") needs.add("reset");
    if (namesHeap || effect === "adds-region") needs.add(namesHeap ? "heaps" : "regions");
    if (call.thread !== 0) needs.add("threads");
    if (!asksForBytes) continue;
    if (size === 0) needs.add("zero-size");
    else if (hasAlignment) needs.add("aligned");
    else if (effect === "resizes" && gaveBlock(call))
      needs.add(size < (sizes.get(id) ?? 0) ? "shrink" : result === argument ? "grow" : "move");
    if (gaveBlock(call)) sizes.set(id, size);
  }
  return [...needs].map((need) => `${family}/${need}`);
}

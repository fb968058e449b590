import { Op } from "../case.ts";
import type { Failure } from "../failure.ts";
import type { Specimen } from "./triage.ts";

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
  for (const { kind, id, size, argument, result } of failure.symptom === "not-kept" ? trace.slice(0, -1) : trace) {
    if (kind > Op.realloc && kind !== Op.reset) continue;
    if (kind === Op.reset) needs.add("reset");
    else if (size === 0) needs.add("zero-size");
    else if (kind === Op.alignedAlloc) needs.add("aligned");
    else if (kind === Op.realloc && result) {
      needs.add(size < (sizes.get(id) ?? 0) ? "shrink" : result === argument ? "grow" : "move");
    }
    if (result) sizes.set(id, size);
  }
  return [...needs].map((need) => `${family}/${need}`);
}

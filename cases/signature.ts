/* When two failures are one bug. The search, the shrinker, the reports and the corpus all ask here. */
import type { NamedSymptom, Symptom } from "../properties/violation.ts";
import { CALLS, Op } from "./calls/table.ts";
import type { Failure, Specimen } from "./failure.ts";
import { gaveBlock } from "./trace.ts";

/** All of a failure that tells its bug from others. */
export type Signature = Pick<Failure, "property" | "symptom" | "kind" | "cause" | "lethal">;

export interface SymptomTraits {
  /** Symptoms that one fault tends to give in turn, depending on what the case does next. */
  readonly family?: "leak" | "corruption";
  /** The block is not what its caller asked for, but that says nothing against the heap's own records. */
  readonly leavesHeapSound?: true;
  /** Running again without writing to blocks cannot show it, or would take long and tell little. */
  readonly needsWrites?: true;
  /** It is a bug of its own even after a miscount. */
  readonly isNeverConsequence?: true;
  /** A call did not end. One that loops and takes memory runs out of time or of memory first, by chance. */
  readonly isRunaway?: true;
  /** A hasty run may show it on a sound heap. */
  readonly mayBeHasty?: true;
  /** The machine, or someone at it, may be the cause. */
  readonly mayComeFromOutside?: true;
}

const FROM_OUTSIDE = { mayComeFromOutside: true } as const;

const TRAITS: Readonly<Partial<Record<NamedSymptom, SymptomTraits>>> = {
  "shared-bytes": { family: "corruption" },
  "too-few": { family: "corruption" },
  "not-kept": { family: "corruption" },
  "too-many": { family: "leak" },
  "not-coalesced": { family: "leak" },
  footprint: { family: "leak", needsWrites: true, mayBeHasty: true },
  misaligned: { leavesHeapSound: true },
  dirty: { leavesHeapSound: true, needsWrites: true, isNeverConsequence: true },
  changed: { needsWrites: true },
  "impossible-size": { isNeverConsequence: true },
  stuck: { isRunaway: true, ...FROM_OUTSIDE },
  livelock: { isRunaway: true, ...FROM_OUTSIDE },
  memory: { isRunaway: true, ...FROM_OUTSIDE },
  SIGKILL: FROM_OUTSIDE,
  SIGTERM: FROM_OUTSIDE,
  SIGINT: FROM_OUTSIDE,
  SIGHUP: FROM_OUTSIDE,
};

export function traitsOf({ symptom }: { readonly symptom: Symptom }): SymptomTraits {
  return (Object.hasOwn(TRAITS, symptom) && TRAITS[symptom as NamedSymptom]) || {};
}

/** Each run that shows it takes a time-out or a new process. */
export function isCostly({ property, lethal }: Signature): boolean {
  return lethal === true || property === "hang";
}

/**
 * A signature as campaigns store it. A known cause is a key by itself, since a damaged heap goes on to break whichever
 * property comes first. Otherwise it is the symptom, and the call if it is more than alloc or free.
 */
export function keyOf({ property, symptom, kind, cause }: Signature): string {
  if (cause) return cause === "miscount" ? `${cause}/${property}` : cause;
  const plain = kind < 0 || kind === Op.alloc || kind === Op.free;
  return `${property}/${symptom}${plain ? "" : `/${CALLS[kind].name}`}`;
}

/** What a stored key is about: a property, a family of symptoms, or a cause. */
export function topicOfKey(key: string): Failure["property" | "cause"] | SymptomTraits["family"] {
  return key.split("/")[0] as Failure["property"];
}

/**
 * Further keys of a shrunk failure: each unusual call that it could not do without, with the family of its symptom.
 * A realloc that shrinks wrongly may end in an overlap, a lost block or changed bytes.
 */
export function familyKeysOf({ failure, trace }: Specimen): string[] {
  const byCause = failure.cause === "miscount" ? "leak" : failure.cause === "bookkeeping" ? "corruption" : undefined;
  const family = byCause ?? traitsOf(failure).family;
  if (family === undefined) return [];
  const sizes = new Map<number, number>();
  const needs = new Set<string>();
  // A realloc that loses bytes is needed to show that, whatever made it lose them.
  for (const call of failure.symptom === "not-kept" ? trace.slice(0, -1) : trace) {
    const { id, size, argument, result } = call;
    const { topic, subject, asksForBytes, hasAlignment } = CALLS[call.kind];
    if (topic !== undefined) needs.add(topic);
    if (call.thread !== 0) needs.add("threads");
    if (!asksForBytes) continue;
    if (size === 0) needs.add("zero-size");
    else if (hasAlignment) needs.add("aligned");
    else if (subject === "live-block" && gaveBlock(call))
      needs.add(size < (sizes.get(id) ?? 0) ? "shrink" : result === argument ? "grow" : "move");
    if (gaveBlock(call)) sizes.set(id, size);
  }
  return [...needs].map((need) => `${family}/${need}`);
}

/** Once a failure has shrunk to a reported bug, nobody will read it. */
export function isReported(failure: Signature, reportedKeys: readonly string[]): boolean {
  return failure.cause === undefined && reportedKeys.includes(keyOf(failure));
}

/** Whether a shrink may go from one to the other. It may shed a cause, unless that makes it a reported bug. */
export function isSameBug(original: Signature, other: Signature, reportedKeys: readonly string[] = []): boolean {
  if (traitsOf(original).isRunaway && traitsOf(other).isRunaway) return true;
  // A size that merely passes the end of the memory is the small form of an impossible one.
  const sameSymptom = original.symptom === other.symptom || original.symptom === "impossible-size";
  if (original.property !== other.property || !sameSymptom) return false;
  if (isCostly(original) || original.cause === other.cause) return true;
  return other.cause === undefined && !isReported(other, reportedKeys);
}

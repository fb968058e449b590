import { OP_NAMES, Op } from "./case.ts";

export const PROPERTIES = [
  "no-overlap",
  "alignment",
  "bounds",
  "contents",
  "zeroed",
  "usable-size",
  "failure-atomic",
  "leak-accounting",
  "usage",
  "limit",
  "segment-config",
  "placement",
  "misuse",
  "reclaim",
  "life-cycle",
  "ini",
  "values",
  "working-directory",
  "counter",
  "crash",
  "hang",
] as const;

export type Property = (typeof PROPERTIES)[number];

/** The offending bytes, and the blocks involved. */
export interface Evidence {
  readonly start: number;
  readonly end: number;
  readonly ids: readonly number[];
}

/** A broken property. It is thrown, but is no `Error`: a stack would cost time and say nothing. */
export class Violation {
  readonly property: Property;
  /** Tells apart the ways in which one property can break. */
  readonly symptom: string;
  readonly message: string;
  readonly evidence: Evidence | undefined;

  constructor(property: Property, symptom: string, message: string, evidence?: Evidence) {
    this.property = property;
    this.symptom = symptom;
    this.message = message;
    this.evidence = evidence;
  }
}

export interface Failure {
  readonly property: Property;
  readonly symptom: string;
  readonly message: string;
  readonly evidence?: Evidence;
  /** The operation at which it showed; past the last if it showed after them. */
  readonly index: number;
  /** The kind of the call at which it showed, or -1. */
  readonly kind: number;
  /** What it depends on: a refused call, the owner writing to its own blocks, or an earlier miscount of them. */
  readonly cause?: "refusal" | "bookkeeping" | "miscount";
  /** It ended the process. */
  readonly lethal?: boolean;
  /** For the `runtime` target: the scenario as fast-check has shrunk it. */
  readonly scenario?: unknown;
}

/** Each run that shows it takes a time-out or a new process. */
export function isCostly({ property, lethal }: Failure): boolean {
  return lethal === true || property === "hang";
}

/**
 * Failures with one key count as one bug. A known cause is a key by itself, since a damaged heap goes on to break
 * whichever property comes first. Otherwise it is the symptom, and the call if it is more than alloc or free.
 */
export function keyOf({ property, symptom, kind, cause }: Failure): string {
  if (cause) return cause === "miscount" ? `${cause}/${property}` : cause;
  const plain = kind < 0 || kind === Op.alloc || kind === Op.free;
  return `${property}/${symptom}${plain ? "" : `/${OP_NAMES[kind]}`}`;
}

export function hex(address: number): string {
  return Number.isInteger(address) && address >= 0 ? `0x${address.toString(16)}` : String(address);
}

import type { Block } from "../model/block.ts";

/** Each has a file of its name in this folder, or a suite in `runtime/`. */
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
  "agreement",
  "integrity",
  "sanitizer",
  "crash",
  "hang",
] as const;

export type Property = (typeof PROPERTIES)[number];

/** The ways in which a property can break. Campaigns store these names. */
export type NamedSymptom =
  | "shared-bytes"
  | "zero-size"
  | "misaligned"
  | "outside-memory"
  | "impossible-size"
  | "memory-shrank"
  | "damaged"
  | "not-kept"
  | "discarded"
  | "dirty"
  | "too-small"
  | "too-large"
  | "changed"
  | "error-code"
  | "too-many"
  | "too-few"
  | "leak-list"
  | "footprint"
  | "not-coalesced"
  | "not-reused"
  | "excess-growth"
  | "refused"
  | "check"
  | "outside-arena"
  | "stray-unmap"
  | "stack-overflow"
  | "memory"
  | "stuck"
  | "deadlock"
  | "livelock"
  | "model"
  | "passed"
  | "no-bailout"
  | "needless-bailout"
  | "message"
  | "set-limit"
  | "rounding"
  | "address"
  | "counter"
  | "collected"
  | "storage"
  | "not-returned"
  | "accepted"
  | "SIGKILL"
  | "SIGTERM"
  | "SIGINT"
  | "SIGHUP";

/** A symptom in the target's or a model's own words, such as a signal and the function that raised it. */
export type QuotedSymptom = string & { readonly isQuoted: true };

export type Symptom = NamedSymptom | QuotedSymptom;

export function quoted(text: string): QuotedSymptom {
  return text as QuotedSymptom;
}

/** The offending bytes, and the blocks involved. */
export interface Evidence {
  readonly start: number;
  readonly end: number;
  readonly ids: readonly number[];
}

/** A broken property. It is thrown, but is no `Error`: our own stack would cost time and say nothing. */
export class Violation {
  readonly property: Property;
  readonly symptom: Symptom;
  readonly message: string;
  readonly evidence: Evidence | undefined;
  /** The target's own frames, innermost first. */
  readonly stack: readonly string[] | undefined;

  constructor(property: Property, symptom: Symptom, message: string, evidence?: Evidence, stack?: readonly string[]) {
    this.property = property;
    this.symptom = symptom;
    this.message = message;
    this.evidence = evidence;
    this.stack = stack;
  }

  withMessage(message: string): Violation {
    return new Violation(this.property, this.symptom, message, this.evidence, this.stack);
  }
}

export function hex(address: number): string {
  return Number.isInteger(address) && address >= 0 ? `0x${address.toString(16)}` : String(address);
}

export function describeBlock({ id, start, size, usableSize }: Block): string {
  const usable = usableSize === size ? "" : `, ${usableSize} usable`;
  return `block #${id} (${size} bytes${usable} at ${hex(start)})`;
}

export function byteOf(block: Block, offset: number): Evidence {
  return { start: block.start + offset, end: block.start + offset + 1, ids: [block.id] };
}

/** A target may answer with anything. */
export function showAnswer(value: unknown): string {
  return typeof value === "number" ? String(value) : `a value of type ${value === null ? "null" : typeof value}`;
}

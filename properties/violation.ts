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

/** The offending bytes, and the blocks involved. */
export interface Evidence {
  readonly start: number;
  readonly end: number;
  readonly ids: readonly number[];
}

/** A broken property. It is thrown, but is no `Error`: our own stack would cost time and say nothing. */
export class Violation {
  readonly property: Property;
  /** Tells apart the ways in which one property can break. */
  readonly symptom: string;
  readonly message: string;
  readonly evidence: Evidence | undefined;
  /** The target's own frames, innermost first. */
  readonly stack: readonly string[] | undefined;

  constructor(property: Property, symptom: string, message: string, evidence?: Evidence, stack?: readonly string[]) {
    this.property = property;
    this.symptom = symptom;
    this.message = message;
    this.evidence = evidence;
    this.stack = stack;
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

import type { Evidence, Property, Symptom, Violation } from "../properties/violation.ts";
import type { Case, Scenario } from "./case.ts";
import type { Call } from "./trace.ts";

/** A violation, and where in its case it showed. */
export interface Failure {
  readonly property: Property;
  readonly symptom: Symptom;
  readonly message: string;
  readonly evidence?: Evidence;
  readonly stack?: readonly string[];
  /** The operation at which it showed; past the last if it showed after them. */
  readonly index: number;
  /** The kind of the call at which it showed, or -1. */
  readonly kind: number;
  /** What it depends on: a refused call, the owner writing to its own blocks, or an earlier miscount of them. */
  readonly cause?: "refusal" | "bookkeeping" | "miscount";
  /** It ended the worker process. */
  readonly lethal?: boolean;
  /** The case's scenario, as the run itself has shrunk it. */
  readonly scenario?: Scenario;
}

export interface Failing {
  readonly testCase: Case;
  readonly failure: Failure;
  readonly note?: string;
}

/** A failing case with all that a report needs. */
export interface Specimen extends Failing {
  readonly trace: readonly Call[];
}

export function failureAt(violation: Violation, index: number, kind: number): Failure {
  const { property, symptom, message, evidence, stack } = violation;
  return { property, symptom, message, evidence, stack, index, kind };
}

import type { Case } from "../case.ts";
import type { Config } from "../config.ts";
import type { Failure } from "../failure.ts";
import { NEVER_GRANTED } from "../generate/vast.ts";
import { asksForBytes, bytesAskedBy, type Operation } from "../operation.ts";
import { pack, slice, unpack } from "../operations.ts";
import { isCostly } from "../signature.ts";
import type { Call } from "../trace.ts";

/** A case to run. With `traced`, the answer must have the calls that were made. */
export interface Trial {
  readonly candidate: Case;
  readonly traced: boolean;
  /** It asks for more memory than the best case can get, so it is not worth a long wait. */
  readonly asksForMore?: boolean;
}

export interface Reproduction {
  readonly failure: Failure;
  readonly trace: readonly Call[];
}

/**
 * Shrinking runs no case itself. It yields each trial, and is answered with its failure if that is the one being
 * shrunk. So the same steps serve a worker process, a synchronous test and fast-check's stream of candidates.
 */
export type Steps<Result = void> = Generator<Trial, Result, Reproduction | undefined>;

/** Bounds the search the same way on every machine; the deadline is only for targets that are very slow. */
const MAX_ATTEMPTS = 20_000;
const REMEMBERED_LENGTH = 50;

/** The smallest failing case so far. Passes propose changes, and it keeps those that still fail. */
export class Shrinker {
  config: Config;
  operations: readonly Operation[];
  failure: Failure;
  attemptsLeft: number = MAX_ATTEMPTS;
  /** Set by whoever runs the trials, once they have proved to take long. */
  isSlow = false;
  /** Passes propose the same short candidates round after round. */
  private readonly passed: Set<string> = new Set();
  private readonly isOutOfTime: () => boolean;

  constructor(testCase: Case, failure: Failure, isOutOfTime: () => boolean = () => false) {
    this.config = testCase.config;
    this.operations = unpack(cutAfter(testCase, failure).operations);
    this.failure = failure;
    this.isOutOfTime = isOutOfTime;
  }

  get best(): Case {
    return { config: this.config, operations: pack(this.operations) };
  }

  /** Every success takes a time-out, a new process or many rounds, so passes should be frugal. */
  get isCostly(): boolean {
    return this.isSlow || isCostly(this.failure) || this.config.repeat !== undefined;
  }

  get isSpent(): boolean {
    return this.attemptsLeft <= 0 || this.isOutOfTime();
  }

  *try(operations: readonly Operation[], config: Config = this.config): Steps<boolean> {
    if (this.isSpent) return false;
    const key = operations.length <= REMEMBERED_LENGTH ? JSON.stringify([config, operations.map(Object.values)]) : "";
    if (this.passed.has(key)) return false;
    this.attemptsLeft--;
    const candidate = { config, operations: pack(operations) };
    // Only a trace tells at which call a process died.
    const traced = this.failure.lethal === true;
    const asksForMore = largestGrantable(operations) > largestGrantable(this.operations);
    const reproduction = yield { candidate, traced, asksForMore };
    if (reproduction === undefined) {
      if (key !== "") this.passed.add(key);
      return false;
    }
    this.failure = reproduction.failure;
    this.config = config;
    this.operations = operations.slice(0, cutAfter(candidate, reproduction.failure).operations.length);
    return true;
  }

  /** Tries the best case with some operations replaced, or dropped where the change is undefined. */
  tryChanges(...changes: (readonly [index: number, op: Operation | undefined])[]): Steps<boolean> {
    const byIndex = new Map(changes);
    return this.try(this.operations.flatMap((op, index) => (byIndex.has(index) ? (byIndex.get(index) ?? []) : op)));
  }

  *trace(): Steps<readonly Call[]> {
    return this.isSpent ? [] : ((yield { candidate: this.best, traced: true })?.trace ?? []);
  }
}

function largestGrantable(operations: readonly Operation[]): number {
  let largest = 0;
  for (const op of operations) {
    const bytes = asksForBytes(op) ? bytesAskedBy(op) : 0;
    if (bytes > largest && bytes < NEVER_GRANTED) largest = bytes;
  }
  return largest;
}

export function cutAfter(testCase: Case, { index }: Failure): Case {
  if (testCase.config.repeat !== undefined || index + 1 >= testCase.operations.length) return testCase;
  return { ...testCase, operations: slice(testCase.operations, 0, index + 1) };
}

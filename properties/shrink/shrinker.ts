import type { Case, Operation } from "../case.ts";
import { type Failure, isCostly } from "../failure.ts";
import type { Call } from "../trace.ts";

export interface Reproduction {
  readonly failure: Failure;
  readonly trace: readonly Call[];
}

/** Runs a candidate, and gives its failure only if it is the one being shrunk. */
export type Attempt = (candidate: Case, traced: boolean) => Promise<Reproduction | undefined>;

/** Bounds the search the same way on every machine; the deadline is only for targets that are very slow. */
const MAX_ATTEMPTS = 20_000;
const REMEMBERED_LENGTH = 50;

/** The smallest failing case so far. Passes propose changes, and it keeps those that still fail. */
export class Shrinker {
  best: Case;
  failure: Failure;
  attemptsLeft: number = MAX_ATTEMPTS;
  private readonly attempt: Attempt;
  /** Passes propose the same short candidates round after round. */
  private readonly passed: Set<string> = new Set();
  private readonly isOutOfTime: () => boolean;

  constructor(testCase: Case, failure: Failure, attempt: Attempt, isOutOfTime: () => boolean) {
    this.best = cutAfter(testCase, failure);
    this.failure = failure;
    this.attempt = attempt;
    this.isOutOfTime = isOutOfTime;
  }

  get operations(): readonly Operation[] {
    return this.best.operations;
  }

  /** Every success takes a time-out, a new process or many rounds, so passes should be frugal. */
  get isCostly(): boolean {
    return isCostly(this.failure) || this.best.config.repeat !== undefined;
  }

  get isSpent(): boolean {
    return this.attemptsLeft <= 0 || this.isOutOfTime();
  }

  async try(operations: readonly Operation[], config: Case["config"] = this.best.config): Promise<boolean> {
    if (this.isSpent) return false;
    const key = operations.length <= REMEMBERED_LENGTH ? JSON.stringify([config, operations]) : undefined;
    if (key !== undefined && this.passed.has(key)) return false;
    this.attemptsLeft--;
    const candidate = { config, operations: operations as Operation[] };
    // Only a trace tells at which call a process died.
    const reproduction = await this.attempt(candidate, this.failure.lethal === true);
    if (reproduction === undefined) {
      if (key !== undefined) this.passed.add(key);
      return false;
    }
    this.failure = reproduction.failure;
    this.best = cutAfter(candidate, reproduction.failure);
    return true;
  }

  /** Tries the best case with some operations replaced, or dropped where the change is undefined. */
  tryChanges(changes: ReadonlyMap<number, Operation | undefined>): Promise<boolean> {
    return this.try(this.operations.flatMap((op, index) => (changes.has(index) ? (changes.get(index) ?? []) : op)));
  }

  async trace(): Promise<readonly Call[]> {
    return this.isSpent ? [] : ((await this.attempt(this.best, true))?.trace ?? []);
  }
}

export function cutAfter(testCase: Case, { index }: Failure): Case {
  if (testCase.config.repeat !== undefined || index + 1 >= testCase.operations.length) return testCase;
  return { ...testCase, operations: testCase.operations.slice(0, index + 1) };
}

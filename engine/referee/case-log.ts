import { CALLS } from "../../cases/calls/table.ts";
import { type Failure, failureAt } from "../../cases/failure.ts";
import { BLOCKS, CALL_COUNTS, checksOf, REFUSALS, type Tally } from "../../cases/tally.ts";
import type { Violation } from "../../properties/violation.ts";
import type { EngineOptions } from "../engine.ts";

const PER_BLOCK = (["no-overlap", "alignment", "bounds"] as const).map(checksOf);
const PER_REQUEST = (["crash", "hang"] as const).map(checksOf);
const [CONTENTS, USABLE, ZEROED, ATOMIC, LEAKS, INTEGRITY] = (
  ["contents", "usable-size", "zeroed", "failure-atomic", "leak-accounting", "integrity"] as const
).map(checksOf);
const ZEROING_CALLS = CALLS.flatMap(({ kind, zeroes }) => (zeroes ? CALL_COUNTS + kind : []));

/** Which of the optional checks a heap allowed. */
export interface Checked {
  readonly contents: boolean;
  readonly usableSize: boolean;
  readonly liveBlocks: boolean;
  readonly integrity: boolean;
}

/** What one run has found and checked. It exists before the heap does, since making that may fail too. */
export class CaseLog {
  readonly failures: Failure[] = [];
  readonly notices: string[] = [];
  readonly options: EngineOptions;
  readonly tally: Tally;
  /** The place in the case of the operation in progress; past the last for the referee's own. The player sets it. */
  index = 0;
  /** The kind of the call being made or checked, or -1. The player sets it too. */
  kind = -1;
  /** Adds what only the player knows to a violation. It gives a notice instead where the player may have misread the target. */
  explain: (violation: Violation) => Violation | string = (violation) => violation;
  private readonly countsBefore: readonly number[];

  constructor(options: EngineOptions, tally: Tally) {
    this.options = options;
    this.tally = tally;
    this.countsBefore = this.counts();
  }

  record(violation: Violation, kind: number = this.kind): void {
    const repeats = (failure: Failure): boolean => failure.symptom === violation.symptom && failure.kind === kind;
    if (this.options.skip.includes(violation.property) || this.failures.some(repeats)) return;
    const explained = this.explain(violation);
    if (typeof explained === "string") this.notice(explained);
    else this.failures.push(failureAt(explained, this.index, kind));
  }

  /** For a violation that the heap can survive, so that it does not hide deeper ones. It is thrown if the case is to end there all the same. */
  note(violation: Violation, kind?: number): void {
    const { endsAtMiscount, skip } = this.options;
    if (endsAtMiscount && violation.symptom === "too-many" && !skip.includes(violation.property)) throw violation;
    this.record(violation, kind);
  }

  /** For what was suspected, and not shown. A campaign says each text once. */
  notice(text: string): void {
    if (!this.notices.includes(text)) this.notices.push(text);
  }

  /** Derived once, at the end, to keep counting off the hot path. Returns how many requests for bytes were made. */
  countChecks(checked: Checked): number {
    const { tally } = this;
    const [blocks, refusals, zeroings] = this.counts().map((count, index) => count - this.countsBefore[index]);
    for (const slot of PER_BLOCK) tally[slot] += blocks;
    for (const slot of PER_REQUEST) tally[slot] += blocks + refusals;
    tally[ATOMIC] += refusals;
    if (checked.contents) tally[CONTENTS] += blocks;
    if (checked.contents) tally[ZEROED] += zeroings;
    if (checked.usableSize) tally[USABLE] += blocks;
    if (checked.liveBlocks) tally[LEAKS] += blocks;
    if (checked.integrity) tally[INTEGRITY] += blocks + refusals;
    return blocks + refusals;
  }

  private counts(): number[] {
    const { tally } = this;
    return [tally[BLOCKS], tally[REFUSALS], ZEROING_CALLS.reduce((total, slot) => total + tally[slot], 0)];
  }
}

import type { Case } from "../cases/case.ts";
import type { Config } from "../cases/config.ts";
import type { Failure } from "../cases/failure.ts";
import type { Dice } from "../cases/generate/dice.ts";
import type { Alphabet } from "../cases/generate/exhaustive.ts";
import type { Profile, ZeroMeaning } from "../cases/generate/profile.ts";
import type { Tally } from "../cases/tally.ts";
import type { TargetInfo } from "../cases/target-info.ts";
import type { CallObserver } from "../cases/trace.ts";
import type { Property, Violation } from "../properties/violation.ts";

export interface EngineOptions {
  readonly skip: readonly Property[];
  /** A call that takes longer than this is a hang. */
  readonly hangMs: number;
  /** The largest block of a fresh heap, where the target promises to coalesce. */
  readonly coalescesTo?: number;
  /** No request is skipped for being slow, even in a search. */
  readonly makesEveryRequest?: boolean;
  /** Where that can be told: a large request that is being honestly served for this long ends the case, with no failure. */
  readonly patienceMs?: number;
  /** What probing found that a fresh heap gives in all. */
  readonly capacityBytes?: number;
  readonly zeroMeans?: ZeroMeaning;
  /** Experiments may cut corners, since what they find is confirmed in full before it is reported. */
  readonly isHasty?: boolean;
  /** Leave all other blocks untouched, to learn whether a failure needs them written. */
  readonly writeOnly?: readonly number[];
  /** Memory and processes left by earlier cases may be used again: faster, but not exactly repeatable. */
  readonly recycle?: boolean;
  /** End the case when the target counts too many blocks, rather than go on to what may follow from that. */
  readonly endsAtMiscount?: boolean;
  /** Failures with these keys are not going to be reported again, and so need no confirming. */
  readonly knownKeys?: readonly string[];
  /** Report calls to the observer from this operation on. */
  readonly traceFrom?: number;
}

const MAX_THOROUGH_OPERATIONS = 5000;

/** A case that is not in a hurry has the target check itself after every call. */
export function checksEveryCall({ recycle }: Pick<EngineOptions, "recycle">, operationCount: number): boolean {
  return !recycle && operationCount <= MAX_THOROUGH_OPERATIONS;
}

/** A case in progress. It advances a little at a time, so that a watchdog can tell slow from stuck. */
export interface Run {
  readonly testCase: Case;
  /** In the order found. All but the last left the heap fit to go on with. */
  readonly failures: readonly Failure[];
  /** What was suspected, and could not be shown. */
  readonly notices?: readonly string[];
  /** For calls that are made elsewhere: the same one has been running since the last `advance`. */
  readonly isStalled?: boolean;
  /** The operation in progress. */
  readonly index: number;
  /** The places of the calls that were refused. */
  readonly refused: readonly number[];
  /** Makes about `callCount` calls, or waits briefly for those made elsewhere. True when the run is over. */
  advance(callCount: number): boolean;
  /** The call in progress was ended from outside. Records the violation there, if that is one. */
  abort(violation?: Violation): void;
  /** Once it has passed: settings with which the case should run again, each on top of its own. */
  variants?(): Config[];
}

/** All that the harness needs of a target. `lockStepEngine` makes one from an `Adapter`. */
export interface Engine {
  readonly info: TargetInfo;
  /** What is known without probing. Throws `InputError` if the target cannot even make a heap. */
  inspect(): Profile;
  /** Fills in the profile, a few calls at each step. */
  probe(profile: Profile): Iterator<void>;
  /** A `brief` case has few operations. Cases whose `index` is close run one after another. */
  generate(dice: Dice, profile: Profile, brief: boolean, index?: number): Case;
  /** What `exhaust` covers. */
  alphabet(profile: Profile, depth: number): Alphabet;
  /** Throws `InputError` if the case is not one for this target. */
  start(testCase: Case, options: EngineOptions, tally: Tally, observer?: CallObserver): Run;
  /** Where `info.files` has only the first of them: all the files of code that the target has loaded so far. */
  loadedFiles?(): Promise<string[]>;
  /** After each request, since the worker may be killed before the next one. */
  saveCoverage?(): void;
  /** Returns a stateful target to its first state, if that is possible without a new process. */
  renew?(): boolean;
}

import type { Case } from "../cases/case.ts";
import type { Config } from "../cases/config.ts";
import type { Failure } from "../cases/failure.ts";
import type { Alphabet } from "../cases/generate/exhaustive.ts";
import type { Profile } from "../cases/generate/profile.ts";
import type { TargetInfo } from "../cases/target-info.ts";
import type { Call } from "../cases/trace.ts";
import type { EngineOptions } from "./engine.ts";
import type { LeakStatistics } from "./search/leak-statistics.ts";
import type { Source } from "./search/source.ts";

export type { Source };

export interface RunOptions extends EngineOptions {
  /** Run in a process that has made no call to the target yet. */
  readonly newProcess?: boolean;
  /** Make no further call after this long. */
  readonly stopMs?: number;
  /** A search waits for the shrinker, which therefore spends little on a case that is slow to run. */
  readonly isHurried?: boolean;
}

export interface Outcome {
  /** In the order found. All but the last left the heap fit to go on with. */
  readonly failures: readonly Failure[];
  /** The places of the calls that were refused, if there is a failure. */
  readonly refused: readonly number[];
  readonly trace: readonly Call[];
  readonly tally: readonly number[];
  readonly notices?: readonly string[];
  /** Why it ended early with no failure: `stopMs`, a vast request that took too much to serve, or a trap that refused one and ended the worker. */
  readonly cutShortBy?: "time" | "cost" | "trap";
}

export interface BatchRequest {
  readonly source: Source;
  readonly profile: Profile;
  readonly start: number;
  readonly end: number;
  readonly options: RunOptions;
  /** Failures with these keys need no second report. */
  readonly knownKeys: readonly string[];
  /** Start no case after this long, and abandon one after `stopMs`. */
  readonly returnMs: number;
  readonly stopMs: number;
  /** Also look for signs of lost memory. */
  readonly watches?: boolean;
}

export interface Finding {
  readonly index: number;
  readonly failures: readonly Failure[];
  /** The variant that failed, on top of the case's own configuration. */
  readonly injected?: Config;
}

/** A batch ends early at its first finding, or when its time is up. */
export interface BatchResult {
  /** The first case that has not been run. */
  readonly next: number;
  readonly tally: readonly number[];
  readonly finding?: Finding;
  readonly leakStatistics?: LeakStatistics;
  readonly notices?: readonly string[];
  /** The longest that the target went without returning from a call. */
  readonly longestCallMs?: number;
}

/** One shrink, as plain data, so that the target's own process can do it without a message for each attempt. */
export interface ShrinkJob {
  readonly testCase: Case;
  readonly failure: Failure;
  readonly options: RunOptions;
  /** Sizes worth a try, the capacity first. */
  readonly sizeHints: readonly number[];
  /** The keys of bugs already reported, which this one must not turn into. */
  readonly reportedKeys: readonly string[];
  /** `quick` makes no random changes. `careful` cuts no corners on time-outs, fresh memory and fresh processes. */
  readonly effort: "first-look" | "quick" | "usual" | "careful";
  /** It ends once the case has no more operations than this. */
  readonly shortEnough?: number;
}

export type ShrinkTask = Omit<ShrinkJob, "options" | "sizeHints">;

export interface Shrunk {
  readonly testCase: Case;
  readonly failure: Failure;
  readonly isFinished: boolean;
}

export interface BatchRunner {
  runBatch(request: BatchRequest): Promise<BatchResult>;
  /** Has the batch in hand return soon, with the cases that it has finished. */
  wrapUp?(): void;
  close(): Promise<void>;
}

/** Runs cases on one target, here or in another process. */
export interface Executor extends BatchRunner {
  /** Throws `InputError` if the target has not loaded after `loadMs`. */
  describe(loadMs?: number): Promise<TargetInfo>;
  /** The same, with every file of the target's code, which takes longer to find out. */
  identify(): Promise<TargetInfo>;
  /** The first heap gets `createMs`, and the rest `probeMs`. */
  probe(probeMs?: number, createMs?: number): Promise<Profile>;
  /** Case `index` as it is generated, with its `allocGap` operations still open. */
  draft(source: Source, profile: Profile, index: number): Promise<Case>;
  alphabet(profile: Profile, depth: number): Promise<Alphabet>;
  runCase(testCase: Case, options: RunOptions): Promise<Outcome>;
  /** Shrinks for a few seconds in the target's own process. Undefined if that did not survive. */
  shrinkNearby?(job: ShrinkJob, isOutOfTime: () => boolean): Promise<Shrunk | undefined>;
}

/** The harness's own walks over a vast case must not pass for a hang. */
export function patienceFor(hangMs: number, operationCount: number): number {
  return hangMs + Math.floor(operationCount / 500);
}

/** A call may go through all the memory that is live, and gets its time-out again for each so many bytes of that. */
const BYTES_PER_TIME_OUT = 2 ** 27;

export function hangMsWith(hangMs: number, liveBytes: number): number {
  return hangMs * (1 + liveBytes / BYTES_PER_TIME_OUT);
}

/** Why a failure was not shown again: it was only the price of a vast request or a way to refuse, or the time ran out first. */
export type Unshown = "costly" | "refusal" | "late";

import type { Case } from "../../cases/case.ts";
import { joinCases, withGapsFitted } from "../../cases/drafts.ts";
import type { Failing, Failure, Specimen } from "../../cases/failure.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import { bytesAskedBy, createsBlock } from "../../cases/operation.ts";
import { operationAt, pack, unpack } from "../../cases/operations.ts";
import { isCostly, isSameBug, keyOf } from "../../cases/signature.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import { hasThreads, inListedOrder } from "../../cases/threads.ts";
import type { Call } from "../../cases/trace.ts";
import type { Executor, Finding, Outcome, RunOptions, ShrinkTask, Shrunk, Source } from "../executor.ts";
import { hangMsWith, type Unshown } from "../executor.ts";
import { liveBytesOver } from "../run/honest-memory.ts";
import { splitCaseNumber } from "../search/steering.ts";
import { runUntilFailure, weighChance } from "./chance.ts";
import { diagnose, examine } from "./examine.ts";
import { FRUGAL, Restarter, type Starts, THOROUGH } from "./restart.ts";
import { runShrinkJob, SUSPECT_HANG_MS } from "./shrink-job.ts";

/** How many calls before a failure are traced. */
const TRACED_CALLS = 5000;
const NEEDS_SET_UP =
  "This was the very first call, and no call has ever succeeded. The allocator may need an init call or a handle: make those in create() or an adapter, or name the function with --init.";
/** A heap in this process has no more. */
const MAX_WAITED_BYTES = 2 ** 32;
/** Any allocator should survive a request for this much. */
const MODEST_BYTES = 4096;

/** Confirms, shrinks and describes failures, on an executor of its own. */
export class Triage {
  private readonly executor: Executor;
  private readonly info: TargetInfo;
  private readonly options: RunOptions;
  private readonly profile: Profile;

  constructor(executor: Executor, info: TargetInfo, options: RunOptions, profile: Profile) {
    this.executor = executor;
    this.info = info;
    this.options = options;
    this.profile = profile;
  }

  /** Runs a case as it is. Of several failures, the specimen has the first that `prefers` accepts. */
  async replay(
    testCase: Case,
    prefers?: (failure: Failure) => boolean,
    newProcess = false,
    stopMs?: number,
  ): Promise<{ outcome: Outcome; specimen?: Specimen }> {
    const long = testCase.operations.length > TRACED_CALLS;
    const options = { ...this.options, newProcess, stopMs, traceFrom: long ? undefined : 0 };
    let outcome = await (testCase.config.freeRunning ? runUntilFailure : examine)(this.executor, testCase, options);
    let failure = (prefers && outcome.failures.find(prefers)) ?? outcome.failures.at(0);
    if (failure === undefined) return { outcome };
    if (long) {
      const traced = await this.executor.runCase(testCase, {
        ...this.options,
        traceFrom: Math.max(0, failure.index - TRACED_CALLS),
      });
      // Only a trace tells at which call a process died.
      const death = failure.lethal ? traced.failures.find(({ lethal }) => lethal) : undefined;
      failure = death ? { ...death, cause: failure.cause } : failure;
      outcome = { ...outcome, trace: traced.trace };
      if (traced.cutShortBy === "cost") return { outcome: { ...traced, failures: [] } };
    }
    if (failure.symptom === "stuck" && (await this.endsInTime(testCase, outcome.trace)))
      return { outcome: { ...outcome, failures: [], cutShortBy: "cost" } };
    return { outcome, specimen: this.specimenOf({ testCase, failure }, outcome.trace) };
  }

  /** A call that has much memory to go through is given the time for that. The runner does so by itself. */
  private async endsInTime(testCase: Case, trace: readonly Call[]): Promise<boolean> {
    const hangMs = hangMsWith(this.options.hangMs, Math.min(liveBytesOver(trace).at(-1) ?? 0, MAX_WAITED_BYTES));
    if (this.info.isolation === "runner" || hangMs < 1.25 * this.options.hangMs) return false;
    const { failures } = await this.executor.runCase(testCase, { ...this.options, hangMs });
    return !failures.some(({ symptom }) => symptom === "stuck");
  }

  /** The same target, held to other options. */
  with(options: Partial<RunOptions>): Triage {
    return new Triage(this.executor, this.info, { ...this.options, ...options }, this.profile);
  }

  /** A seed's case as plain data, with the settings of the variant that failed if one did. */
  async caseOf(seed: string, caseNumber: number): Promise<Case> {
    const { caseIndex: index, detour } = splitCaseNumber(caseNumber);
    const steering = [{ key: "", detour, period: 0 }];
    const source: Source = { kind: "generated", seed, shardIndex: 0, shardCount: 1, steering };
    const { options } = this;
    const request = {
      source,
      profile: this.profile,
      start: index,
      end: index + 1,
      options,
      knownKeys: [],
      returnMs: 2 ** 31,
      stopMs: 2 ** 31,
    };
    const injected = (await this.executor.runBatch(request)).finding?.injected;
    return (await this.settle(await this.draftOf(source, { index, injected }), {})).testCase;
  }

  /** A failure that did not come again, with the calls that led to it as they went in a run that passed. */
  async unrepeated(source: Source, finding: Finding, failure: Failure): Promise<Specimen> {
    const { testCase, trace } = await this.settle(await this.draftOf(source, finding), {});
    return this.specimenOf({ testCase, failure }, trace);
  }

  private specimenOf({ testCase, failure }: Failing, calls: readonly Call[]): Specimen {
    const { index, kind, property, message } = failure;
    const trace = (testCase.config.repeat ? calls : calls.filter((call) => call.index <= index)).slice(-TRACED_CALLS);
    // A run that went another way may never have made the failing call.
    if (kind >= 0 && index < testCase.operations.length && !trace.some((call) => call.index === index))
      trace.push({ ...operationAt(testCase.operations, index), index, argument: 0, result: null, usableSize: 0 });
    const isFirstCall = trace.length === 1 && createsBlock(trace[0]) && bytesAskedBy(trace[0]) <= MODEST_BYTES;
    const hasNeverServed = !this.profile.hasGranted && this.info.profile === undefined;
    const needsSetUp = property === "crash" && isFirstCall && hasNeverServed && !message.includes("very first call");
    return { testCase, failure, trace, ...(needsSetUp && { note: NEEDS_SET_UP }) };
  }

  private async draftOf(source: Source, { index, injected }: Omit<Finding, "failures">): Promise<Case> {
    const draft = await this.executor.draft(source, this.profile, index);
    return { ...draft, config: { ...draft.config, ...injected } };
  }

  /** Runs a draft, which is what fixes the sizes of its `allocGap` operations. */
  private async settle(draft: Case, limits: Partial<RunOptions>): Promise<Outcome & { testCase: Case }> {
    const options = { ...this.options, ...limits, traceFrom: 0, newProcess: this.info.stateful };
    const outcome = await this.executor.runCase(draft, options);
    return { ...outcome, testCase: withGapsFitted(draft, outcome.trace) };
  }

  /**
   * Makes a finding fail again from a fresh start: alone, or else after the cases that came before it in its batch.
   */
  async reproduce(
    source: Source,
    batchStart: number,
    finding: Finding,
    seen: Failure,
    stopMs?: number,
  ): Promise<Specimen | Unshown | undefined> {
    const draft = (index: number): Promise<Case> => this.executor.draft(source, this.profile, index);
    const alone = await draft(finding.index);
    if (alone.config.freeRunning)
      return (
        (await this.failAgain(inListedOrder(alone), seen, stopMs)) ?? { testCase: alone, failure: seen, trace: [] }
      );
    const found = await this.failAgain({ ...alone, config: { ...alone.config, ...finding.injected } }, seen, stopMs);
    if (found || !this.info.stateful || hasThreads(alone) || finding.index === batchStart) return found;
    const history: Case[] = [];
    for (let index = batchStart; index <= finding.index; index++) history.push(await draft(index));
    const { repeat, ...config } = alone.config;
    const after = await this.failAgain(
      { config, operations: joinCases(history.filter((each) => !hasThreads(each))) },
      seen,
      stopMs,
    );
    if (typeof after === "string") return after;
    return (
      after && {
        ...after,
        note: "It only showed after earlier cases had used the heap; the calls it needs from them are part of this case.",
      }
    );
  }

  /** The smallest case that fails the same way in a new process, or undefined if even the original does not. */
  async minimize(
    testCase: Case,
    failure: Failure,
    isOutOfTime: () => boolean,
    reportedKeys: readonly string[] = [],
  ): Promise<Specimen | undefined> {
    const isSame = (other: Failure): boolean => isSameBug(failure, other, reportedKeys);
    if (testCase.config.freeRunning) return weighChance(this.executor, { testCase, failure }, this.options);
    if (failure.scenario !== undefined) {
      return (await this.replay({ ...testCase, scenario: failure.scenario })).specimen;
    }
    for (const effort of ["usual", "careful"] as const) {
      const shrunk = await this.shrink({ testCase, failure, reportedKeys, effort }, isOutOfTime);
      const { specimen } = await this.replay(shrunk.testCase, isSame, true);
      if (specimen && (specimen.failure.property === failure.property || isSame(specimen.failure)))
        return this.spellOutCleanUp(specimen);
      if (effort === "usual" && !(await this.replay(testCase, isSame, true)).specimen) return undefined;
    }
    return (await this.replay(testCase, isSame, true)).specimen;
  }

  /** Better places to start shrinking from, where brief cases are cheap enough to look for them. */
  async restart(
    found: Failing,
    isOutOfTime: () => boolean,
    reportedKeys: readonly string[],
  ): Promise<Starts | undefined> {
    if (
      isCostly(found.failure) ||
      this.info.isolation === "worker" ||
      hasThreads(found.testCase) ||
      found.failure.scenario !== undefined
    )
      return undefined;
    const diligence = this.info.isolation === "runner" ? FRUGAL : THOROUGH;
    return new Restarter(this, this.executor, this.options, this.profile, diligence).bestStart(
      found,
      isOutOfTime,
      reportedKeys,
    );
  }

  async shrink(task: ShrinkTask, isOutOfTime: () => boolean): Promise<Shrunk> {
    const job = { ...task, options: this.options, sizeHints: [this.profile.largest, ...this.profile.edges] };
    const needsParent =
      task.effort === "careful" || task.failure.lethal || this.info.isolation === "worker" || isOutOfTime();
    const nearby = needsParent ? undefined : await this.executor.shrinkNearby?.(job, isOutOfTime);
    return nearby?.isFinished ? nearby : runShrinkJob(this.executor, { ...job, ...nearby }, isOutOfTime);
  }

  /** Where the harness's own last calls are what fails, they join the case, so that it tells the whole story. */
  private async spellOutCleanUp(specimen: Specimen): Promise<Specimen> {
    const { testCase, failure, trace } = specimen;
    const extra = trace.filter(({ index }) => index >= testCase.operations.length);
    if (extra.length === 0 || failure.property === "reclaim" || testCase.config.repeat) return specimen;
    const operations = pack([...unpack(testCase.operations), ...extra]);
    const spelled = (await this.replay({ ...testCase, operations }, (other) => isSameBug(failure, other))).specimen;
    return spelled?.failure.property === failure.property ? spelled : specimen;
  }

  private async failAgain(draft: Case, seen: Failure, stopMs?: number): Promise<Specimen | Unshown | undefined> {
    // Memory takes its time to fill, and so may every call of a slow target.
    const isSlow = seen.symptom === "memory" || this.profile.isPartial;
    const hangMs = isSlow ? this.options.hangMs : Math.min(this.options.hangMs, SUSPECT_HANG_MS);
    const settled = await this.settle(draft, { hangMs, stopMs });
    if (settled.cutShortBy === "cost" && isCostly(seen)) return "costly";
    if (settled.cutShortBy === "trap") return "refusal";
    if (settled.cutShortBy === "time") return "late";
    const { testCase } = settled;
    const failures = await diagnose(this.executor, testCase, { ...this.options, hangMs }, settled, false);
    const failure =
      failures.find((other) => keyOf(other) === keyOf(seen)) ??
      failures.find(({ property }) => property === seen.property) ??
      failures.at(-1);
    return failure && this.specimenOf({ testCase, failure }, settled.trace);
  }
}

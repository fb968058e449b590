import { setImmediate } from "node:timers/promises";
import type { Case } from "../cases/case.ts";
import { InputError } from "../cases/errors.ts";
import type { Failure } from "../cases/failure.ts";
import { type Alphabet, Sequences } from "../cases/generate/exhaustive.ts";
import type { Profile } from "../cases/generate/profile.ts";
import { diceFor } from "../cases/generate/sample.ts";
import { keyOf, traitsOf } from "../cases/signature.ts";
import { BLOCKS, emptyTally, REFUSALS, type Tally } from "../cases/tally.ts";
import type { TargetInfo } from "../cases/target-info.ts";
import type { Call, CallObserver } from "../cases/trace.ts";
import { stuck } from "../properties/hang.ts";
import { fairStopwatch, MAX_PROBE_MS } from "./clock.ts";
import type { Engine, Run } from "./engine.ts";
import {
  type BatchRequest,
  type BatchResult,
  type Executor,
  type Outcome,
  patienceFor,
  type RunOptions,
  type Source,
} from "./executor.ts";
import { isCostlyRequest, wasServing } from "./run/honest-memory.ts";
import { Batch } from "./search/batch.ts";
import { takeDetour } from "./search/detour.ts";
import { starvationCase, starvedBytesFor } from "./search/leak-statistics.ts";
import { campaignIndex, detourOf } from "./search/source.ts";
import { Stride } from "./search/stride.ts";
import { diagnose } from "./triage/examine.ts";
import { runWatched } from "./watchdog.ts";

export const PROBE_HANG_MS = 1000;
export const CREATE_HANG_MS = 20_000;
const STARVATION_MS = 100;

/** Keeps a record outside the process, from which a parent can tell where it died or got stuck. */
export interface CrashRecorder extends CallObserver {
  beat(caseIndex: number, operationIndex: number, tally: Tally): void;
}

/** Runs cases in this process. It survives throws and endless loops, but not a target that ends the process. */
export class LocalExecutor implements Executor {
  private readonly engine: Engine;
  private readonly recorder: CrashRecorder | undefined;
  private batch: Batch | undefined = undefined;

  constructor(engine: Engine, recorder?: CrashRecorder) {
    this.engine = engine;
    this.recorder = recorder;
  }

  async describe(): Promise<TargetInfo> {
    return this.engine.info;
  }

  async identify(): Promise<TargetInfo> {
    const { info, loadedFiles } = this.engine;
    if (loadedFiles === undefined) return info;
    // Some code is only loaded with the first heap.
    this.inspect();
    return { ...info, files: await loadedFiles() };
  }

  /** What can be known without allocating. */
  inspect(createMs: number = CREATE_HANG_MS): Profile {
    let profile: Profile | undefined;
    runWatched(() => {
      profile = this.engine.inspect();
      return true;
    }, createMs);
    if (profile === undefined)
      throw new InputError(`${this.engine.info.name} cannot make a heap: create() does not return`);
    return profile;
  }

  async probe(probeMs?: number, createMs?: number): Promise<Profile> {
    return this.probeNow(probeMs, createMs);
  }

  probeNow(probeMs: number = MAX_PROBE_MS, createMs?: number): Profile {
    const profile = this.inspect(createMs);
    const stopwatch = fairStopwatch();
    let isLate = false;
    const steps = this.engine.probe(profile);
    const tally = emptyTally();
    try {
      const returned = runWatched(
        () => isLate || steps.next().done === true,
        this.patience(PROBE_HANG_MS),
        () => {
          isLate = stopwatch() > probeMs;
          this.recorder?.beat(-1, 0, tally);
        },
      );
      if (isLate) steps.return?.();
      if (isLate || !returned) profile.isPartial = true;
      // An arena would be blamed for what it is meant to do.
      if (profile.isPartial && !profile.wanders)
        profile.arena = profile.calls.includes("reset") && !this.engine.info.coalesces;
    } catch {
      // What probing trips over, generated cases will find and report; the profile so far is enough for that.
    }
    return profile;
  }

  async draft(source: Source, profile: Profile, index: number): Promise<Case> {
    return this.drafter(source, profile)(index);
  }

  async alphabet(profile: Profile, depth: number): Promise<Alphabet> {
    return this.engine.alphabet(profile, depth);
  }

  async runCase(testCase: Case, options: RunOptions): Promise<Outcome> {
    return this.runCaseNow(testCase, options);
  }

  runCaseNow(testCase: Case, options: RunOptions): Outcome {
    const { recorder } = this;
    const tally = emptyTally();
    const trace: Call[] = [];
    let residentBytes = 0;
    const observer: CallObserver = {
      before(call) {
        trace.push(call);
        if (isCostlyRequest(call)) residentBytes = process.memoryUsage.rss();
        recorder?.before(call);
      },
      after: (call) => recorder?.after(call),
    };
    const run = this.engine.start(testCase, options, tally, observer);
    const patience = this.patience(patienceFor(options.hangMs, testCase.operations.length));
    const stopAt = performance.now() + (options.stopMs ?? Number.POSITIVE_INFINITY);
    const stride = new Stride(options.traceFrom === undefined ? 16 : 1);
    let cutShortBy: Outcome["cutShortBy"];
    const returned = runWatched(
      () => cutShortBy !== undefined || run.advance(stride.at(performance.now())),
      patience,
      () => {
        if (performance.now() > stopAt && !run.isStalled) cutShortBy = "time";
        recorder?.beat(-1, run.index, tally);
      },
    );
    const last = trace.at(-1);
    if (!returned && last && wasServing(last, process.memoryUsage.rss() - residentBytes)) cutShortBy = "cost";
    if (!returned) run.abort(cutShortBy === "cost" ? undefined : stuck(options.hangMs));
    const { failures, notices } = run;
    return { failures, refused: failures.length > 0 ? run.refused : [], trace, tally: [...tally], notices, cutShortBy };
  }

  async runBatch(request: BatchRequest, isStopped?: () => boolean): Promise<BatchResult> {
    const beat = (): void => this.recorder?.beat(batch.index, batch.run?.index ?? 0, batch.tally);
    const batch: Batch = new Batch(this.engine, request, this.drafter(request.source, request.profile), beat);
    const between = (): void => {
      beat();
      if (isStopped?.()) batch.isAbandoned = true;
    };
    // Lets timers and signals through where the harness shares a process with its caller.
    await setImmediate();
    this.batch = batch;
    for (let left = request.end - request.start; left >= 0; left--) {
      const returned = runWatched(() => batch.step(), this.patience(request.options.hangMs), between);
      const { run, index, injected } = batch;
      if (run === undefined) break;
      if (!returned) run.abort(stuck(request.options.hangMs));
      const failures = await this.newFailures(run, request);
      batch.endCase();
      if (failures.length > 0) return { ...batch.result, finding: { index, failures, injected } };
      // A heap that outlives the case is not to be trusted after most failures.
      if (this.engine.info.stateful && !run.failures.every((failure) => traitsOf(failure).leavesHeapSound))
        return batch.result;
    }
    if (request.watches && this.isStarved(batch, request))
      batch.leakStatistics.starvedBytes = starvedBytesFor(request.profile);
    return batch.result;
  }

  /** For a target that ends the process itself: the last chance to say at which call. */
  noteExit(): void {
    const { batch } = this;
    if (batch?.run) this.recorder?.beat(batch.index, batch.run.index, batch.tally);
  }

  async close(): Promise<void> {}

  private isStarved({ tally, isAbandoned }: Batch, { profile, options }: BatchRequest): boolean {
    if (isAbandoned || !profile.hasGranted || profile.arena || tally[REFUSALS] <= tally[BLOCKS]) return false;
    const [testCase, counts] = [starvationCase(profile), emptyTally()];
    const run = this.engine.start(testCase, { ...options, coalescesTo: undefined }, counts);
    const stopAt = performance.now() + STARVATION_MS;
    runWatched(() => run.advance(1) || performance.now() > stopAt, this.patience(options.hangMs));
    return counts[BLOCKS] === 0 && counts[REFUSALS] > 0;
  }

  private patience(hangMs: number): number {
    return this.engine.info.isolation === "runner" ? Number.POSITIVE_INFINITY : hangMs;
  }

  private async newFailures(run: Run, { options, knownKeys }: BatchRequest): Promise<Failure[]> {
    const isNew = (failure: Failure): boolean => !knownKeys.includes(keyOf(failure));
    // Diagnosis needs a fresh heap. It must leave no beat, or a death in it would lose the batch's place.
    if (this.engine.info.stateful) return run.failures.filter(isNew);
    return (await diagnose(new LocalExecutor(this.engine), run.testCase, options, run, false)).filter(isNew);
  }

  private drafter(source: Source, profile: Profile): (index: number) => Case {
    if (source.kind === "exhaustive") {
      const sequences = new Sequences(source.alphabet);
      return (index) => sequences.at(index);
    }
    return (index) => {
      const caseIndex = campaignIndex(source, index);
      const testCase = this.engine.generate(diceFor(source.seed, caseIndex), profile, source.brief === true, caseIndex);
      return takeDetour(testCase, detourOf(source, profile, index));
    };
  }
}

import { setImmediate } from "node:timers/promises";
import type { Case } from "../cases/case.ts";
import { InputError } from "../cases/errors.ts";
import { type Failure, keyOf } from "../cases/failure.ts";
import { type Alphabet, Sequences } from "../cases/generate/exhaustive.ts";
import type { Profile } from "../cases/generate/profile.ts";
import { diceFor } from "../cases/generate/sample.ts";
import { emptyTally, type Tally } from "../cases/tally.ts";
import type { TargetInfo } from "../cases/target-info.ts";
import type { Call, CallObserver } from "../cases/trace.ts";
import { stuck } from "../properties/hang.ts";
import type { Engine, Run } from "./engine.ts";
import {
  type BatchRequest,
  type BatchResult,
  campaignIndex,
  type Executor,
  type Outcome,
  patienceFor,
  type RunOptions,
  type Source,
} from "./executor.ts";
import { Batch } from "./search/batch.ts";
import { diagnose } from "./triage/examine.ts";
import { runWatched } from "./watchdog.ts";

export const PROBE_HANG_MS = 1000;
export const CREATE_HANG_MS = 20_000;

/** Keeps a record outside the process, from which a parent can tell where it died or got stuck. */
export interface Witness extends CallObserver {
  beat(caseIndex: number, operationIndex: number, tally: Tally): void;
}

/** Runs cases in this process. It survives throws and endless loops, but not a target that ends the process. */
export class LocalExecutor implements Executor {
  private readonly engine: Engine;
  private readonly witness: Witness | undefined;

  constructor(engine: Engine, witness?: Witness) {
    this.engine = engine;
    this.witness = witness;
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
  inspect(): Profile {
    let profile: Profile | undefined;
    runWatched(() => {
      profile = this.engine.inspect();
      return true;
    }, CREATE_HANG_MS);
    if (profile === undefined)
      throw new InputError(`${this.engine.info.name} cannot make a heap: create() does not return`);
    return profile;
  }

  async probe(): Promise<Profile> {
    return this.probeNow();
  }

  probeNow(): Profile {
    const profile = this.inspect();
    const steps = this.engine.probe(profile);
    const tally = emptyTally();
    try {
      runWatched(
        () => steps.next().done === true,
        this.patience(PROBE_HANG_MS),
        () => this.witness?.beat(-1, 0, tally),
      );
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
    const { witness } = this;
    const tally = emptyTally();
    const trace: Call[] = [];
    const observer: CallObserver = {
      before(call) {
        trace.push(call);
        witness?.before(call);
      },
      after: (call) => witness?.after(call),
    };
    const run = this.engine.start(testCase, options, tally, observer);
    const patience = this.patience(patienceFor(options.hangMs, testCase.operations.length));
    const returned = runWatched(
      () => run.advance(options.traceFrom === undefined ? 16 : 1),
      patience,
      () => witness?.beat(-1, run.index, tally),
    );
    if (!returned) run.abort(stuck(options.hangMs));
    return { failures: run.failures, refused: run.failures.length > 0 ? run.refused : [], trace, tally: [...tally] };
  }

  async runBatch(request: BatchRequest): Promise<BatchResult> {
    const beat = (): void => this.witness?.beat(batch.index, batch.run?.index ?? 0, batch.tally);
    const batch: Batch = new Batch(this.engine, request, this.drafter(request.source, request.profile), beat);
    // Lets timers and signals through where the harness shares a process with its caller.
    await setImmediate();
    for (let left = request.end - request.start; left >= 0; left--) {
      const returned = runWatched(() => batch.step(), this.patience(request.options.hangMs), beat);
      const { run, index, injected } = batch;
      if (run === undefined) break;
      if (!returned) run.abort(stuck(request.options.hangMs));
      const failures = await this.newFailures(run, request);
      batch.endCase();
      if (failures.length > 0)
        return { next: batch.index, tally: [...batch.tally], finding: { index, failures, injected } };
      // A heap that outlives the case is not to be trusted after a failure.
      if (this.engine.info.stateful) break;
    }
    return { next: batch.index, tally: [...batch.tally] };
  }

  async close(): Promise<void> {}

  private patience(hangMs: number): number {
    return this.engine.info.playsElsewhere ? Number.POSITIVE_INFINITY : hangMs;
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
    return (index) =>
      this.engine.generate(diceFor(source.seed, campaignIndex(source, index)), profile, source.brief === true, index);
  }
}

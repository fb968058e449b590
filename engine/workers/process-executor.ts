import type { Case } from "../../cases/case.ts";
import { InputError } from "../../cases/errors.ts";
import type { Alphabet } from "../../cases/generate/exhaustive.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import { asksForBytes } from "../../cases/operation.ts";
import { PIECE_LENGTH, piecesOf } from "../../cases/pieces.ts";
import { keyOf } from "../../cases/signature.ts";
import { CASES } from "../../cases/tally.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { Call } from "../../cases/trace.ts";
import { DELIBERATE_ENDS } from "../../properties/crash.ts";
import { requireAddressSpace } from "../address-space.ts";
import {
  type BatchRequest,
  type BatchResult,
  type Executor,
  type Outcome,
  patienceFor,
  type RunOptions,
  type ShrinkJob,
  type Shrunk,
  type Source,
} from "../executor.ts";
import { CREATE_HANG_MS, PROBE_HANG_MS } from "../local-executor.ts";
import { accountsFor } from "../run/honest-memory.ts";
import { failureOf, isFromOutside, setUpError } from "./deaths.ts";
import { type Launch, NeedsPreload } from "./protocol.ts";
import { Death, WorkerProcess } from "./worker-process.ts";

const LOAD_MS = 60_000;
/** A worker stops JavaScript and wasm loops itself, and gets this much longer to do so. */
const GRACE_MS = 5000;
/** A running worker beats every 20 ms. */
const BEAT_MS = 40;
/** What the harness itself may need per operation of a long case. */
const BYTES_PER_OPERATION = 400;
/** How often a worker may die outside any case before the target is given up. */
const RESTART_LIMIT = 3;
const MAX_NEARBY_OPERATIONS = 200_000;

/** Runs cases in a worker process, and replaces it when it dies, sticks or has been used up. */
export class ProcessExecutor implements Executor {
  private readonly launch: Launch;
  private readonly maxBytes: number;
  private readonly workers: Set<WorkerProcess> = new Set();
  private current: Promise<WorkerProcess> | undefined = undefined;
  /** Started ahead, once workers have begun to die. */
  private spare: Promise<WorkerProcess> | undefined = undefined;
  private info: TargetInfo | undefined = undefined;
  private preload: string | undefined = undefined;
  /** What the current worker's target has been through. */
  private wear: "none" | "cases" | "batch" = "none";
  private canRenew = true;
  private closed = false;

  constructor(launch: Launch) {
    this.launch = launch;
    this.maxBytes = launch.maxBytes;
  }

  async describe(loadMs: number = LOAD_MS): Promise<TargetInfo> {
    this.current ??= this.start(loadMs);
    await this.worker();
    return this.info as TargetInfo;
  }

  /** In a process of its own, so that the answer does not depend on what has been run. */
  async identify(): Promise<TargetInfo> {
    const info = await this.describe();
    if (!info.loadsMoreFiles) return info;
    const worker = await this.start();
    try {
      return await worker.call("identify", [], LOAD_MS, this.maxBytes);
    } catch (error) {
      throw setUpError(error, `${this.launch.name} cannot make a heap`, LOAD_MS);
    } finally {
      await worker.stop();
      this.workers.delete(worker);
    }
  }

  async probe(probeMs?: number, createMs: number = CREATE_HANG_MS): Promise<Profile> {
    const worker = await this.worker();
    const basics = await worker.call("inspect", [LOAD_MS], createMs, this.maxBytes).catch((error) => {
      throw setUpError(error, `${this.launch.name} cannot make a heap`, createMs);
    });
    // It needs no probing, and so is still new.
    if (this.info?.profile) return basics;
    this.wear = "batch";
    return worker.call("probe", [probeMs], this.stallMs(PROBE_HANG_MS), this.maxBytes).catch((error) => {
      if (error instanceof Death) return basics;
      throw error;
    });
  }

  async draft(source: Source, profile: Profile, index: number): Promise<Case> {
    return (await this.worker()).call("draft", [source, profile, index], LOAD_MS, this.maxBytes);
  }

  async alphabet(profile: Profile, depth: number): Promise<Alphabet> {
    return (await this.worker()).call("alphabet", [profile, depth], LOAD_MS, this.maxBytes);
  }

  async runCase(testCase: Case, options: RunOptions): Promise<Outcome> {
    const { operations } = testCase;
    const worker = await this.freshWorker(options.newProcess === true);
    this.wear = "cases";
    const stallMs = this.stallMs(patienceFor(options.hangMs, operations.length));
    const maxBytes = this.maxBytes + BYTES_PER_OPERATION * operations.length;
    try {
      if (operations.length <= PIECE_LENGTH)
        return await worker.call("runCase", [testCase, options], stallMs, maxBytes);
      for (const piece of piecesOf(operations)) await worker.call("takePiece", [piece], LOAD_MS, maxBytes);
      const { config, scenario } = testCase;
      return await worker.call("runPieces", [{ config, scenario }, operations.viaNames, options], stallMs, maxBytes);
    } catch (error) {
      if (!(error instanceof Death) || this.closed) throw error;
      this.startSpare();
      const { tally, operationIndex } = error.lastWords;
      const viaOf = ({ index }: Call): string => operations.viaNames[operations.vias[index] ?? 0];
      const trace = error.lastWords.trace.map((call) => ({ ...call, via: viaOf(call) }));
      if (error.symptom === "memory" && accountsFor(trace, this.maxBytes))
        return { failures: [], refused: [], trace, tally, cutShortBy: "cost" };
      const last = trace.at(-1);
      if (
        this.info?.trapsToRefuse &&
        DELIBERATE_ENDS.includes(error.symptom) &&
        last?.result === null &&
        asksForBytes(last)
      )
        return { failures: [], refused: [], trace, tally, cutShortBy: "trap" };
      // Without a trace only a lower bound is known, and the case must not be cut there.
      const index =
        last?.index ??
        (options.traceFrom === undefined && operations.length <= 5000 ? operations.length : operationIndex);
      const returned = last?.result !== null && options.traceFrom !== undefined;
      const failure = failureOf(
        error,
        returned && last ? index + 1 : index,
        returned ? -1 : (last?.kind ?? -1),
        options.hangMs,
      );
      return { failures: options.skip.includes(failure.property) ? [] : [failure], refused: [], trace, tally };
    }
  }

  async shrinkNearby(job: ShrinkJob, isOutOfTime: () => boolean): Promise<Shrunk | undefined> {
    if (Math.min(job.testCase.operations.length, job.failure.index) > MAX_NEARBY_OPERATIONS) return undefined;
    const worker = await this.freshWorker(false);
    this.wear = "batch";
    worker.wishToStop(false);
    const timer = setInterval(() => isOutOfTime() && worker.wishToStop(true), BEAT_MS);
    try {
      return await worker.call("shrink", [job], this.stallMs(job.options.hangMs), this.maxBytes);
    } catch (error) {
      if (!(error instanceof Death) || this.closed) throw error;
      return undefined;
    } finally {
      clearInterval(timer);
    }
  }

  async runBatch(request: BatchRequest): Promise<BatchResult> {
    for (let attempt = 1; ; attempt++) {
      const worker = await this.freshWorker(false);
      worker.wishToStop(false);
      try {
        const result = await worker.call("runBatch", [request], this.stallMs(request.options.hangMs), this.maxBytes);
        this.wear = result.next === request.end ? "batch" : "cases";
        return result;
      } catch (error) {
        if (!(error instanceof Death) || this.closed) throw error;
        requireAddressSpace(error.message);
        const { caseIndex, operationIndex, tally } = error.lastWords;
        if (caseIndex < request.start || caseIndex >= request.end || isFromOutside(error, attempt)) {
          if (attempt < RESTART_LIMIT) continue;
          throw new InputError(`Workers for ${this.launch.name} keep ending outside any case: ${error.message}`);
        }
        tally[CASES]++;
        const failure = failureOf(error, operationIndex, -1, request.options.hangMs);
        const isNew = !request.knownKeys.includes(keyOf(failure)) && !request.options.skip.includes(failure.property);
        return { next: caseIndex + 1, tally, finding: isNew ? { index: caseIndex, failures: [failure] } : undefined };
      }
    }
  }

  wrapUp(): void {
    for (const worker of this.workers) worker.wishToStop(true);
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.workers].map((worker) => worker.stop()));
  }

  private stallMs(hangMs: number): number {
    return hangMs + (this.info?.isolation === "worker" ? BEAT_MS : GRACE_MS);
  }

  private async worker(): Promise<WorkerProcess> {
    if (this.current && !(await this.current).isAlive) this.retire(await this.current);
    if (this.current === undefined) {
      this.current = this.spare ?? this.start();
      this.spare = undefined;
      this.wear = "none";
    }
    return this.current;
  }

  /** A worker whose target is as new, as far as its kind allows. */
  private async freshWorker(newProcess: boolean): Promise<WorkerProcess> {
    const worker = await this.worker();
    if (this.wear === "none") return worker;
    // Reading the size costs more than a short case does.
    const isBloated = (this.wear === "batch" || Math.random() < 0.05) && worker.residentBytes > this.maxBytes / 2;
    const keepsWorker = !newProcess || this.info?.isolation === "runner";
    if (keepsWorker && !isBloated && (!this.info?.stateful || (await this.renew(worker)))) return worker;
    if (this.wear === "cases") this.startSpare();
    this.retire(worker);
    return this.worker();
  }

  /** Reloading is for after a failure. A sound library is never put through it, so it cannot cause a false alarm. */
  private async renew(worker: WorkerProcess): Promise<boolean> {
    if ((this.wear !== "cases" && this.info?.isolation !== "runner") || !this.canRenew) return false;
    this.canRenew = await worker.call("renew", [], GRACE_MS, this.maxBytes).catch(() => false);
    return this.canRenew;
  }

  private retire(worker: WorkerProcess): void {
    this.current = undefined;
    void worker.stop().then(() => this.workers.delete(worker));
  }

  private startSpare(): void {
    this.spare ??= this.start();
    // Whoever takes it gets the error.
    this.spare.catch(() => {});
  }

  private async start(loadMs: number = LOAD_MS, attempt = 1): Promise<WorkerProcess> {
    if (this.closed) throw new InputError("The run was stopped");
    const worker = new WorkerProcess(this.launch.entry, this.preload);
    this.workers.add(worker);
    try {
      this.info = await worker.call("load", [this.launch.spec, this.maxBytes], loadMs, this.maxBytes);
      return worker;
    } catch (error) {
      await worker.stop();
      this.workers.delete(worker);
      if (error instanceof NeedsPreload) this.preload = error.path;
      const isRetried = error instanceof NeedsPreload || (error instanceof Death && isFromOutside(error, attempt));
      if (isRetried && attempt < RESTART_LIMIT) return this.start(loadMs, attempt + 1);
      throw setUpError(error, `Cannot load ${this.launch.name}`, loadMs);
    }
  }
}

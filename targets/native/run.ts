import { CALLS } from "../../cases/calls/table.ts";
import type { Case } from "../../cases/case.ts";
import type { Failure } from "../../cases/failure.ts";
import { traitsOf } from "../../cases/signature.ts";
import { checksOf, SKIPPED, type Tally } from "../../cases/tally.ts";
import { runsOnThreads } from "../../cases/threads.ts";
import type { CallObserver } from "../../cases/trace.ts";
import type { EngineOptions, Run } from "../../engine/engine.ts";
import { CaseLog } from "../../engine/referee/case-log.ts";
import type { Pass } from "../../engine/referee/pass.ts";
import { Violation } from "../../properties/violation.ts";
import type { Allowance } from "./budget.ts";
import { canaryIn } from "./canary.ts";
import type { Connection } from "./connection.ts";
import { Death } from "./death.ts";
import { withHints } from "./hints.ts";
import { prepareJobs } from "./jobs.ts";
import { Playback } from "./playback.ts";
import { Limit, ReplyType, Stage, Step } from "./protocol.ts";
import { ThreadedPlayback } from "./threads/playback.ts";

const SANITIZER = checksOf("sanitizer");

/** One run of one case: it turns the referee's passes into jobs for the runner, and has the log played back. */
export class RunnerRun implements Run {
  readonly testCase: Case;
  readonly failures: readonly Failure[];
  readonly notices: readonly string[];
  /** The calls that the target has made for the system's memory. */
  systemCallCount = 0;
  private readonly connection: Connection;
  private readonly allowance: Allowance;
  private readonly observer: CallObserver | undefined;
  private readonly log: CaseLog;
  private readonly playback: Playback;
  private readonly threaded: ThreadedPlayback | undefined;
  /** Each step sends a job. */
  private jobs: Generator<void>;
  private death: Death | undefined = undefined;

  constructor(
    connection: Connection,
    testCase: Case,
    options: EngineOptions,
    allowance: Allowance,
    tally: Tally,
    observer?: CallObserver,
  ) {
    const { target } = connection;
    const log = new CaseLog(options, tally);
    this.connection = connection;
    this.testCase = testCase;
    this.allowance = allowance;
    this.observer = options.traceFrom === undefined ? undefined : observer;
    this.log = log;
    this.failures = log.failures;
    this.notices = log.notices;
    this.threaded = runsOnThreads(target.info, testCase) ? new ThreadedPlayback(connection, testCase, log) : undefined;
    const owesLargest = !this.threaded && Boolean(options.coalescesTo || (target.arena && target.info.coalesces));
    this.playback = this.threaded ?? new Playback(connection, testCase, log, owesLargest);
    this.playback.tamper = target.hasCanary ? canaryIn(testCase.operations) : undefined;
    log.explain = (found) =>
      withHints(this.threaded?.explained(found) ?? found, target, testCase.config, this.playback, this.death);
    this.jobs = this.sendJobs(owesLargest, this.playback.referee.passes());
    this.jobs.next();
  }

  get index(): number {
    return this.log.index;
  }

  get refused(): number[] {
    return this.testCase.config.repeat || this.threaded?.hasOverlaps ? [] : this.playback.referee.refusals;
  }

  get isStalled(): boolean {
    const { channel } = this.connection;
    return channel.isBusy && channel.reply.isStalled !== 0;
  }

  advance(): boolean {
    const { playback, connection } = this;
    const { channel } = connection;
    const type = channel.receive();
    try {
      playback.play(channel.events, channel.readEvents());
      if (type === ReplyType.full) channel.send();
      if (channel.isBusy) return false;
      if (type >= ReplyType.died) return this.judgeDeath(new Death(channel));
      playback.finish();
      if (type === ReplyType.done && !this.jobs.next().done) return false;
    } catch (thrown) {
      if (!(thrown instanceof Violation)) throw thrown;
      this.log.record(thrown);
      return this.finish(false);
    }
    return this.finish(type === ReplyType.done || playback.hasNoHeap);
  }

  abort(violation?: Violation): void {
    if (violation !== undefined) this.log.record(violation);
  }

  private *sendJobs(measuresLargest: boolean, passes: Iterable<Pass>): Generator<void> {
    const { connection, testCase, allowance, log } = this;
    const { channel, target, maxResidentBytes } = connection;
    const { config, operations } = testCase;
    let steps = connection.begin(config) | Step.inspect;
    prepareJobs(channel, target, {
      config,
      operationCount: operations.length,
      options: log.options,
      allowance,
      maxResidentBytes,
    });
    channel.job.measuresLargest = Number(measuresLargest);
    this.threaded?.prepare(channel.job);
    for (const pass of passes) {
      this.playback.observer = pass.isTraced ? this.observer : undefined;
      this.playback.turnTo(pass.own);
      yield* this.sendPass(pass, steps | (pass.waits ? Step.wait : 0));
      steps = 0;
      // What the referee finds next is of the pass as a whole, unless its last call is in the trace.
      if (!pass.own || !pass.isTraced) log.kind = -1;
      log.index = operations.length;
    }
  }

  /** A long case goes in slices, and so one round at a time. */
  private *sendPass({ own, rounds, cleansUp }: Pass, onceSteps: number): Generator<void> {
    const { channel, bindings } = this.connection;
    const { job } = channel;
    const operations = own ?? this.testCase.operations;
    const { length } = operations;
    const isWhole = length <= Limit.sliceOperations;
    const endSteps = (cleansUp ? Step.cleanUp : 0) | (!own && this.testCase.config.repeat ? Step.endRound : 0);
    let steps = onceSteps;
    for (let round = 0; round < (isWhole ? 1 : rounds); round++) {
      for (let first = 0; first === 0 || first < length; first += Limit.sliceOperations) {
        const end = Math.min(length, first + Limit.sliceOperations);
        channel.writeSlice(
          isWhole ? operations : this.playback.rows.slice(first, end),
          bindings.columnsFor(operations.viaNames),
        );
        job.steps = (own ? Step.playOwn : Step.play) | (end === length ? steps | endSteps : steps & ~Step.inspect);
        steps &= end === length ? 0 : Step.inspect;
        job.firstIndex = first;
        job.count = end - first;
        job.rounds = isWhole ? rounds : 1;
        yield channel.send();
      }
    }
  }

  private judgeDeath(death: Death): boolean {
    const { playback, connection } = this;
    if (death.stage === Stage.measuring) {
      // The search for a fresh heap's largest block is no part of the case. Other cases will find what ended it.
      this.jobs = this.sendJobs(false, playback.referee.passes());
      return this.jobs.next().done === true;
    }
    this.death = death;
    playback.interrupted(death.call, death.stage === Stage.calling, death.stage === Stage.sizing);
    playback.finish();
    const isRequest = death.stage === Stage.calling && CALLS[this.log.kind]?.asksForBytes;
    const isWaiting = death.type === ReplyType.stuck && this.threaded?.excusesStall();
    if (death.type === ReplyType.costly || death.gaveUpAtFault || isWaiting) return this.finish(false);
    if (!isRequest || !death.isDeliberate || !connection.target.info.trapsToRefuse)
      throw death.violation(connection.symbolizer, playback.regions, playback.referee.model.live.all());
    playback.referee.trapped(playback.request);
    return this.finish(false);
  }

  private finish(isComplete: boolean): true {
    const { connection, playback, log, testCase } = this;
    const { functions, arena, program } = connection.target;
    this.systemCallCount = connection.channel.reply.systemCalls;
    const isSound = this.failures.every((failure) => traitsOf(failure).leavesHeapSound);
    connection.end(!this.threaded && isComplete && isSound, playback.referee.model.live.count);
    if (isComplete && !playback.hasNoHeap && !testCase.config.repeat)
      log.tally[SKIPPED] += testCase.operations.length - playback.callCount;
    const requestCount = log.countChecks({
      contents: true,
      usableSize: functions.usableSize !== undefined,
      liveBlocks: functions.liveBlocks !== undefined,
      integrity: functions.check !== undefined || arena !== undefined,
    });
    if (program.isSanitized) log.tally[SANITIZER] += requestCount;
    return true;
  }
}

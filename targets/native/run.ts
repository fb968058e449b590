import { CALLS } from "../../cases/calls/table.ts";
import type { Case } from "../../cases/case.ts";
import { type Failure, leavesHeapSound } from "../../cases/failure.ts";
import { checksOf, SKIPPED, type Tally } from "../../cases/tally.ts";
import type { CallObserver } from "../../cases/trace.ts";
import type { EngineOptions, Run } from "../../engine/engine.ts";
import { CaseLog } from "../../engine/run/case-log.ts";
import { plainlyCannotBeServed } from "../../engine/run/room.ts";
import { Footprint } from "../../model/footprint.ts";
import { requireReclaimed } from "../../properties/reclaim.ts";
import { Violation } from "../../properties/violation.ts";
import type { Allowance } from "./budget.ts";
import { canaryIn } from "./canary.ts";
import { Death } from "./death.ts";
import { withHints } from "./hints.ts";
import { prepareJobs } from "./jobs.ts";
import type { Lane } from "./lane.ts";
import { Playback } from "./playback.ts";
import { Job, Limit, Reply, ReplyType, Stage, Step } from "./protocol.ts";
import { type ThreadedPlayback, threadedPlayback } from "./threads/playback.ts";

const RECLAIM = checksOf("reclaim");
const SANITIZER = checksOf("sanitizer");
/** A footprint that does not grow has settled by then. */
const FIRST_ROUNDS = 258;

/** One run of one case: it sends the runner its jobs, and has the log judged. */
export class RunnerRun implements Run {
  readonly testCase: Case;
  readonly failures: readonly Failure[];
  /** The calls that the target has made for the system's memory. */
  systemCallCount = 0;
  private readonly lane: Lane;
  private readonly options: EngineOptions;
  private readonly allowance: Allowance;
  private readonly tally: Tally;
  private readonly log: CaseLog;
  private readonly playback: Playback;
  private readonly threaded: ThreadedPlayback | undefined;
  private next = 0;
  private hasBegun = false;
  private roundsLeft: number;
  private isLastJob = false;
  private takesLargest: boolean;

  constructor(
    lane: Lane,
    testCase: Case,
    options: EngineOptions,
    allowance: Allowance,
    tally: Tally,
    observer?: CallObserver,
  ) {
    const { target, bindings } = lane;
    this.lane = lane;
    this.testCase = testCase;
    this.options = options;
    this.allowance = allowance;
    this.tally = tally;
    this.log = new CaseLog(options, tally);
    this.failures = this.log.failures;
    const note = (found: Violation): void => this.log.note(this.hinted(found), playback.index, playback.kind);
    this.threaded = threadedPlayback(lane, testCase, tally, note);
    const playback: Playback = this.threaded ?? new Playback(target, bindings.bound, testCase.operations, tally, note);
    playback.observer = options.traceFrom === undefined ? undefined : observer;
    playback.traceFrom = options.traceFrom ?? 0;
    playback.tamper = target.hasCanary ? canaryIn(testCase.operations) : undefined;
    playback.onRound = (takenBytes) => this.endRound(takenBytes);
    if (testCase.config.repeat) playback.judge.footprint = new Footprint(true);
    this.playback = playback;
    this.roundsLeft = testCase.config.repeat ?? 1;
    // With threads, free blocks may rightly lie in each one's cache.
    this.takesLargest = !this.threaded && Boolean(options.coalescesTo || (target.arena && target.info.coalesces));
  }

  get index(): number {
    return this.playback.index;
  }

  get refused(): number[] {
    return this.testCase.config.repeat || this.threaded?.hasOverlaps ? [] : this.playback.judge.refusals;
  }

  advance(): boolean {
    const { lane, playback } = this;
    const { channel } = lane;
    if (!this.hasBegun || !channel.isBusy) this.sendJob();
    const type = channel.receive();
    let death: Death | undefined;
    try {
      playback.play(channel.events, channel.readEvents());
      if (type === ReplyType.full) channel.send();
      if (channel.isBusy || (type === ReplyType.done && !this.isLastJob)) return false;
      death = type >= ReplyType.died ? new Death(channel) : undefined;
      if (death?.stage === Stage.measuring) return this.startOverUnmeasured();
      if (death) playback.interrupted(death.call, death.stage === Stage.calling, death.stage === Stage.sizing);
      playback.finish();
      if (death && !this.isExcused(death))
        throw death.violation(lane.symbolizer, playback.regions, playback.judge.model.live.all());
    } catch (thrown) {
      if (!(thrown instanceof Violation)) throw thrown;
      this.log.record(this.hinted(thrown, death), playback.index, playback.kind);
      return this.finish(false);
    }
    return this.finish(type === ReplyType.done || (playback.hasNoHeap && death === undefined));
  }

  abort(violation: Violation): void {
    this.log.record(violation, this.index, this.playback.kind);
  }

  private hinted(violation: Violation, death?: Death): Violation {
    return withHints(
      this.threaded?.explained(violation) ?? violation,
      this.lane.target,
      this.testCase.config,
      this.playback,
      death,
    );
  }

  private sendJob(): void {
    const { lane, options, testCase } = this;
    const { channel, target } = lane;
    const { operations, config } = testCase;
    const { job } = channel;
    let steps = 0;
    if (!this.hasBegun) {
      steps = lane.begin(config);
      const { allowance } = this;
      prepareJobs(channel, target, {
        config,
        operationCount: operations.length,
        options,
        allowance,
        maxResidentBytes: lane.maxResidentBytes,
      });
      if (!this.takesLargest) job[Job.largest] = 0;
      this.threaded?.prepare(job);
    }
    const [first, end] = [this.next, Math.min(operations.length, this.next + Limit.sliceOperations)];
    const isWhole = end - first === operations.length;
    const roundsSoFar = this.playback.judge.footprint?.round ?? 0;
    const rounds = Math.min(this.roundsLeft, isWhole ? Math.max(FIRST_ROUNDS, Math.ceil(roundsSoFar / 2)) : 1);
    if (!isWhole || !this.hasBegun)
      channel.writeSlice(
        isWhole ? operations : this.playback.rows.slice(first, end),
        lane.bindings.columnsFor(operations.viaNames),
      );
    steps |= Step.play;
    this.next = end === operations.length ? 0 : end;
    if (this.next === 0) {
      steps |= Step.inspect | (config.repeat ? Step.cleanUp | Step.endRound : this.takesLargest ? Step.cleanUp : 0);
      this.roundsLeft -= rounds;
      this.isLastJob = this.roundsLeft === 0;
    }
    job[Job.steps] = steps | (this.isLastJob && this.takesLargest ? Step.takeLargest : 0);
    job[Job.firstIndex] = first;
    job[Job.count] = end - first;
    job[Job.rounds] = rounds;
    this.hasBegun = true;
    channel.send();
  }

  private endRound(takenBytes: number): void {
    const { playback } = this;
    const { judge } = playback;
    // Later rounds would only repeat the first in the trace.
    playback.observer = undefined;
    if (judge.footprint === undefined) return;
    const verdict = judge.footprint.endRound(judge.refusals.length, takenBytes);
    judge.refusals = [];
    requireReclaimed(verdict, judge.footprint);
    const capacity = playback.regions.exist ? playback.regions.size : (this.options.capacityBytes ?? 0);
    if (verdict !== "settled" && !judge.footprint.isTooSlowToTell(this.testCase.config.repeat ?? 0, capacity)) return;
    this.roundsLeft = 0;
    this.isLastJob ||= !this.takesLargest;
    judge.footprint = undefined;
  }

  /** The search for a fresh heap's largest block is no part of the case. Other cases will find what ended it. */
  private startOverUnmeasured(): boolean {
    this.takesLargest = this.hasBegun = this.isLastJob = false;
    this.next = 0;
    this.roundsLeft = this.testCase.config.repeat ?? 1;
    return false;
  }

  private isExcused(death: Death): boolean {
    if (death.type === ReplyType.costly || death.gaveUpAtFault) return true;
    const { playback, lane } = this;
    if (death.type === ReplyType.stuck && this.threaded?.excusesStall()) return true;
    const isRequest = death.stage === Stage.calling && CALLS[playback.kind]?.asksForBytes;
    if (!lane.target.info.trapsToRefuse || !death.isDeliberate || !isRequest) return false;
    const { request, regions, judge } = playback;
    const asked = request.bytes + request.alignment;
    const capacity = regions.exist ? regions.size : lane.target.capacityBytes;
    return death.wasDeniedMemory || plainlyCannotBeServed(asked, judge.model.live.all(), capacity);
  }

  private finish(isComplete: boolean): true {
    const { lane, playback, tally, testCase } = this;
    const { functions, arena } = lane.target;
    this.systemCallCount = lane.channel.reply[Reply.systemCalls];
    lane.end(!this.threaded && isComplete && this.failures.every(leavesHeapSound), playback.judge.model.live.count);
    if (isComplete && !playback.hasNoHeap) {
      tally[RECLAIM]++;
      if (!testCase.config.repeat) tally[SKIPPED] += testCase.operations.length - playback.callCount;
    }
    const requestCount = this.log.countChecks({
      contents: true,
      usableSize: functions.usableSize !== undefined,
      liveBlocks: functions.liveBlocks !== undefined,
      integrity: functions.check !== undefined || arena !== undefined,
    });
    if (lane.target.program.isSanitized) tally[SANITIZER] += requestCount;
    return true;
  }
}

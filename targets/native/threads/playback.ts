import { Op } from "../../../cases/calls/table.ts";
import type { Case } from "../../../cases/case.ts";
import { operation } from "../../../cases/operation.ts";
import { CALL_COUNTS } from "../../../cases/tally.ts";
import { isSwitch } from "../../../cases/threads.ts";
import type { Call, Turn } from "../../../cases/trace.ts";
import type { CaseLog } from "../../../engine/referee/case-log.ts";
import { Block } from "../../../model/block.ts";
import { overlap } from "../../../properties/no-overlap.ts";
import { Violation } from "../../../properties/violation.ts";
import type { Connection } from "../connection.ts";
import { Playback } from "../playback.ts";
import { type EventReader, EventType, type Job, Limit, ThreadMode } from "../protocol.ts";
import type { Frame } from "../stack.ts";

/** An atomic operation or a lock is often a small function of its own, or in a system header, which says little. */
const WRAPPER = /^\S*atomic|\(\/usr\/(include|lib)\//i;

interface Wait {
  readonly site: number;
  readonly isBlocked: boolean;
}

/**
 * The log of calls that overlap. A block is live from the return of its allocation to the start of its free or resize,
 * which holds whenever in its call the allocator acts.
 */
export class ThreadedPlayback extends Playback {
  /** Some call has begun before another had returned, or may have. */
  hasOverlaps: boolean;
  private readonly connection: Connection;
  private readonly testCase: Case;
  /** Each thread's last call, if it is traced. */
  private readonly open: (Call | undefined)[] = [];
  /** Blocks that have been handed to a resize, which may yet be refused. */
  private readonly leaving: Map<number, Block> = new Map();
  /** The threads that have stopped in the middle of a call, and why; a paused one waits for nothing. */
  private readonly stopped: Map<number, Wait | undefined> = new Map();
  private readonly lastWaits: Map<number, Wait> = new Map();
  private readonly unplaced: [turn: Turn, site: number][] = [];
  private isStalled = false;
  /** No later operation has had any effect. */
  private reach = 0;

  /** With threads, free blocks may rightly lie in each one's cache, so no largest block is owed. */
  constructor(connection: Connection, testCase: Case, log: CaseLog) {
    super(connection, testCase, log, false);
    this.connection = connection;
    this.testCase = testCase;
    this.hasOverlaps = testCase.config.freeRunning === true;
    // A block just freed may lie in the cache of the thread that freed it.
    this.referee.owesReuse = false;
    this.callCount = testCase.operations.kinds.filter((kind) => isSwitch({ kind })).length;
  }

  prepare(job: Job): void {
    const { freeRunning, scheduleSeed } = this.testCase.config;
    const mode = freeRunning ? "free" : scheduleSeed === undefined ? "listed" : "seeded";
    job.threadMode = ThreadMode[mode];
    job.threadCount = this.connection.target.info.threads ?? 1;
    job.scheduleSeed = scheduleSeed ?? 0;
    [job.threadEndKind, job.pauseKind, job.resumeKind] = [Op.threadEnd, Op.pause, Op.resume];
    // A search and a replay must make the very same calls.
    job.checksEveryCall = job.keepsPages = 0;
    job.costlyBytes.fill(Number.POSITIVE_INFINITY);
  }

  /** A call that stops in code which was not compiled for the schedule may only be waiting for a paused one. */
  excusesStall(): boolean {
    return this.stopped.size > 0 && !this.isStalled;
  }

  /** A call that never returned, with who waits where. */
  explained(violation: Violation): Violation {
    this.place();
    const { symptom, message, evidence, stack } = violation;
    if (symptom !== "stuck" || !this.isStalled) return violation;
    return new Violation("hang", "livelock", `livelock: ${this.describeWaits()}; ${message}`, evidence, stack);
  }

  override interrupted(event: EventReader, isInCall: boolean, hasReturned: boolean): void {
    this.traced = this.open[event.thread];
    super.interrupted(event, isInCall, hasReturned);
    if (event.type === EventType.enter && isInCall) this.log.kind = Op.threadEnd;
    if (this.traced && isInCall) this.traced.result = null;
    this.log.index = Math.max(this.log.index, this.reach);
  }

  override block(id: number): Block {
    // Where threads run freely, a block's free may be logged before the news that its memory has gone.
    return this.leaving.get(id) ?? super.block(id) ?? Object.assign(new Block(), { id });
  }

  protected override announce(event: EventReader): Call | undefined {
    this.aim(event);
    this.traced = this.open[event.thread];
    return this.traced;
  }

  protected override called(event: EventReader): void {
    this.advanceTo(event.index);
    this.lastWaits.delete(event.thread);
    super.called(event);
    const refused = this.leaving.get(event.id);
    const { call, size } = this.request;
    if (refused === undefined || !call.asksForBytes) return;
    this.leaving.delete(refused.id);
    if (event.value !== 0 || (size === 0 && this.connection.target.info.reallocZero === "frees")) return;
    const other = this.referee.model.grant(refused);
    if (other !== undefined) throw overlap(refused, other);
  }

  protected override found(event: EventReader): void {
    const { type, thread, id, value, extra } = event;
    this.advanceTo(event.index);
    if (type === EventType.enter) this.entered(event);
    else if (type === EventType.pause) {
      this.stop(thread, undefined);
      this.traceTurn(Op.pause, thread, { isChosen: true, visits: extra }, id, value);
    } else if (type === EventType.wait) {
      this.stop(thread, { site: value, isBlocked: id !== 0 });
      this.traceTurn(Op.pause, thread, { isChosen: false, visits: 0 }, 0, value);
    } else if (type === EventType.resume) {
      this.stopped.delete(thread);
      this.traceTurn(Op.resume, thread, { isChosen: value === 0, visits: 0 }, 0, 0);
    } else if (type === EventType.spin) {
      this.lastWaits.set(thread, { site: value, isBlocked: false });
      this.isStalled = true;
    } else if (type === EventType.stall) this.isStalled = true;
    else if (type === EventType.deadlock) throw this.deadlock(value);
    else super.found(event);
    if (type === EventType.round) this.reach = 0;
  }

  private advanceTo(index: number): void {
    if (this.ownRows) return;
    this.reach = Math.max(this.reach, index);
    this.log.index = this.reach;
  }

  private entered(event: EventReader): void {
    const { thread, index } = event;
    this.isStalled = false;
    this.stopped.delete(thread);
    this.lastWaits.delete(thread);
    if (event.binding === Limit.noBinding) {
      this.log.kind = Op.threadEnd;
      this.log.tally[CALL_COUNTS + Op.threadEnd]++;
      this.callCount++;
      this.open[thread] = this.trace({ ...blankCall(Op.threadEnd, thread), index });
      return;
    }
    this.open[thread] = super.announce(event);
    const { block, call } = this.request;
    if (block === undefined || !call.asksForBytes) return;
    this.leaving.set(block.id, Object.assign(new Block(), block));
    this.referee.model.free(block);
  }

  private stop(thread: number, wait: Wait | undefined): void {
    this.hasOverlaps = true;
    this.stopped.set(thread, wait);
    if (wait) this.lastWaits.set(thread, wait);
    else this.log.tally[CALL_COUNTS + Op.pause]++;
  }

  private trace(call: Call): Call | undefined {
    if (this.observer === undefined || call.index < (this.log.options.traceFrom ?? 0)) return undefined;
    this.observer.before(call);
    return call;
  }

  private traceTurn(kind: number, thread: number, turn: Turn, count: number, site: number): void {
    const call =
      this.observer && this.trace({ ...blankCall(kind, thread), size: count, detail: site, index: this.reach, turn });
    if (call && site !== 0) this.unplaced.push([turn, site]);
  }

  /** Only the trace of a failure is ever shown. */
  private place(): void {
    const turns = this.unplaced.splice(0);
    const frames = this.connection.symbolizer.framesAt(turns.map(([, site]) => site));
    for (const [at, [turn]] of turns.entries()) turn.place = placeOf(frames[at]);
  }

  /** `threadBits` has a bit for each of the first threads that is in a call. */
  private deadlock(threadBits: number): Violation {
    for (const thread of this.lastWaits.keys())
      if (thread < 53 && Math.floor(threadBits / 2 ** thread) % 2 === 0) this.lastWaits.delete(thread);
    for (const thread of this.lastWaits.keys()) {
      const call = this.open[thread];
      if (call) call.result = null;
    }
    this.log.kind = -1;
    return new Violation("hang", "deadlock", `deadlock: ${this.describeWaits()}; no other thread is in a call`);
  }

  private describeWaits(): string {
    const waits = [...this.lastWaits].sort(([a], [b]) => a - b);
    const frames = this.connection.symbolizer.framesAt(waits.map(([, { site }]) => site));
    const describe = ([thread, { isBlocked }]: [number, Wait], at: number): string =>
      `thread ${thread} ${isBlocked ? "is blocked" : "spins"} in ${placeOf(frames[at])}`;
    return waits.map(describe).join("; ");
  }
}

function blankCall(kind: number, thread: number): Omit<Call, "index"> {
  return { ...operation(kind), thread, argument: 0, result: 0, usableSize: 0 };
}

function placeOf(frames: readonly Frame[]): string {
  const own = frames.filter(({ text }) => !WRAPPER.test(text));
  return (own.length > 0 ? own : frames)
    .slice(0, 2)
    .map(({ text }) => text)
    .join(", from ");
}

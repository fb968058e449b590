import * as table from "../../cases/calls/table.ts";
import { copyOf, turnInto, unboxed } from "../../cases/operation.ts";
import type { Operations } from "../../cases/operations.ts";
import { RowReader } from "../../cases/pieces.ts";
import * as tallies from "../../cases/tally.ts";
import { type Call, type CallObserver, REFUSED } from "../../cases/trace.ts";
import { Judge, type Note } from "../../engine/run/judge.ts";
import { Request } from "../../engine/run/request.ts";
import type { Block } from "../../model/block.ts";
import { damaged, notKept } from "../../properties/contents.ts";
import { changedByRefusal, wrongErrorCode } from "../../properties/failure-atomic.ts";
import { failedOwnCheck } from "../../properties/integrity.ts";
import { notCoalesced } from "../../properties/reclaim.ts";
import type { Violation } from "../../properties/violation.ts";
import { notZero } from "../../properties/zeroed.ts";
import { Regions } from "../c/regions.ts";
import type { Bound } from "./bindings.ts";
import * as protocol from "./protocol.ts";
import type { NativeTarget } from "./target.ts";
import { discardedUnder, strayUnmap, unmappedUnder } from "./violations.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { CALLS, Op } = table;
const { CALL_COUNTS } = tallies;
const { EventType } = protocol;
const { call: CALL } = EventType;
const { outside: OUTSIDE, usableOutside: USABLE_OUTSIDE, ownCall: OWN_CALL } = protocol.EventFlag;
const { noBinding: NO_BINDING } = protocol.Limit;

type Event = protocol.EventReader;

/** Puts the runner's log before the judge, event by event. What cannot be survived is thrown. */
export class Playback {
  readonly judge: Judge;
  readonly regions: Regions;
  readonly request: Request = new Request();
  /** The place in the case of the last event. */
  index = 0;
  /** The kind of its call, or -1. */
  kind = -1;
  /** Of the case's own operations. */
  callCount = 0;
  /** The number of the first system call that was made to fail, or 0. */
  systemFault = 0;
  /** The target would not make a heap of this arena, or the arena could not be had. */
  hasNoHeap = false;
  observer: CallObserver | undefined = undefined;
  traceFrom = 0;
  /** May change an event before it is judged. */
  tamper: ((event: Event) => void) | undefined = undefined;
  /** Told how much memory the target has taken since the first round. */
  onRound: (takenBytes: number) => void = () => {};
  readonly rows: RowReader;
  private readonly bound: readonly Bound[];
  protected readonly tally: tallies.Tally;
  private readonly note: Note;
  private readonly freesAtZero: boolean;
  /** Found in the middle of a call, and thrown once that call is in the trace. */
  private pending: Violation | undefined = undefined;
  private largestBytes = 0;
  protected traced: Call | undefined = undefined;

  constructor(target: NativeTarget, bound: readonly Bound[], operations: Operations, tally: tallies.Tally, note: Note) {
    this.regions = new Regions();
    this.judge = new Judge(target.info, this.regions, tally, note);
    this.rows = new RowReader(operations);
    this.bound = bound;
    this.tally = tally;
    this.note = note;
    this.freesAtZero = target.info.reallocZero === "frees";
  }

  play(events: Event, count: number): void {
    for (let place = 0; place < count; place++) {
      events.moveTo(place);
      this.tamper?.(events);
      this.index = events.index;
      if (events.type === CALL) this.called(events);
      else this.found(events);
    }
  }

  /** When no more events will come. */
  finish(): void {
    if (this.pending) throw this.pending;
  }

  /** The process ended during this call, which the log lacks unless it is a free. `hasReturned`: just after it. */
  interrupted(event: Event, isInCall: boolean, hasReturned: boolean): void {
    this.index = event.index;
    this.kind = event.binding === NO_BINDING ? -1 : this.bound[event.binding].kind;
    if (this.kind < 0 || !(isInCall || hasReturned)) return;
    if (CALLS[this.kind].effect !== "frees") this.announce(event);
    if (this.traced) this.record(this.traced, hasReturned ? event.value : null, this.request.bytes);
  }

  protected called(event: Event): void {
    const { judge, request, regions } = this;
    const traced = this.announce(event);
    const { call, block } = request;
    const start = event.value;
    if (traced) this.record(traced, call.asksForBytes && start === 0 ? REFUSED : start, request.bytes);
    if (this.pending) throw this.pending;
    if (!call.asksForBytes) {
      if (call.effect === "adds-region" && start !== 0) regions.add(request.detail, request.size);
      judge.completed(request, start);
    } else if (start !== 0) {
      if (block !== undefined) this.release(block);
      regions.holdsNext = (event.flags & OUTSIDE) === 0;
      judge.pointed(request, start);
      regions.holdsNext = (event.flags & USABLE_OUTSIDE) === 0;
      const { usableSize } = judge.granted(request, start, unboxed(event.extra));
      if (traced) this.record(traced, start, usableSize);
    } else if (block !== undefined && request.size === 0 && this.freesAtZero) {
      this.release(block);
    } else {
      judge.refused(request, event.index);
      if (this.largestBytes > 0) throw notCoalesced(this.largestBytes);
    }
  }

  /** The block that a resize has left. */
  protected release(block: Block): void {
    this.judge.model.free(block);
  }

  /** Makes `request` the event's call. */
  protected aim(event: Event): void {
    const { request, judge } = this;
    const { kind, via } = this.bound[event.binding];
    if ((event.flags & OWN_CALL) === 0) {
      this.rows.read(event.index, request);
      if (kind !== request.kind) turnInto(request, kind);
      request.via = via;
    } else this.aimOwnCall(kind, event.id);
    const { effect } = CALLS[kind];
    request.aimAt(effect === "frees" || effect === "resizes" ? this.block(request.id) : undefined);
    if (request.heap !== 0 && effect === "creates" && !judge.model.hasHeap(request.heap)) request.heap = 0;
    this.kind = kind;
  }

  /** Aims at the event's call, and counts and traces it. */
  protected announce(event: Event): Call | undefined {
    const { request, observer } = this;
    this.aim(event);
    if ((event.flags & OWN_CALL) === 0) this.callCount++;
    this.tally[CALL_COUNTS + this.kind]++;
    this.traced = undefined;
    if (observer === undefined || event.index < this.traceFrom) return undefined;
    this.traced = { ...copyOf(request), index: event.index, argument: request.pointer, result: null, usableSize: 0 };
    observer.before(this.traced);
    return this.traced;
  }

  /** The runner has an id of its own for the largest block, which in a trace is the one after the case's last. */
  private aimOwnCall(kind: number, id: number): void {
    const shownId = this.largestBytes > 0 ? this.idAfterLast() : unboxed(id);
    const size = kind === Op.alloc ? this.largestBytes : 0;
    Object.assign(this.request, { kind, id: shownId, size, rest: 0, detail: 0, heap: 0, thread: 0, via: "" });
  }

  private idAfterLast(): number {
    const { ids } = this.rows.operations;
    let top = -1;
    for (let row = 0; row < ids.length; row++) if (ids[row] > top) top = ids[row];
    return unboxed(top + 1);
  }

  private record(call: Call, result: number | null, usableSize: number): void {
    call.result = result;
    call.usableSize = CALLS[call.kind].asksForBytes ? usableSize : 0;
    this.observer?.after(call);
  }

  block(id: number): Block {
    return this.judge.model.live.get(id > Number.MAX_SAFE_INTEGER ? this.idAfterLast() : unboxed(id)) as Block;
  }

  private noteSystemFault(callNumber: number): void {
    this.systemFault ||= callNumber;
    this.judge.owesReuse = false;
  }

  protected found({ type, binding, index, id, value, extra }: Event): void {
    this.kind = binding === NO_BINDING || type === EventType.round ? -1 : this.bound[binding].kind;
    if (type === EventType.gap) {
      // In place, so that the case is fit to be stored once it has run.
      const { kinds, sizes, details } = this.rows.operations;
      [kinds[index], sizes[index], details[index]] = [Op.alloc, value, 0];
    } else if (type === EventType.round) this.onRound(value);
    else if (type === EventType.count) this.judge.counted(value, extra !== 0);
    else if (type === EventType.heap) this.regions.begin(value, extra);
    else if (type === EventType.largest) this.largestBytes = value;
    else if (type === EventType.noHeap || type === EventType.noRoom) this.hasNoHeap = true;
    else if (type === EventType.systemFault) this.noteSystemFault(value);
    else if (type === EventType.badCode) this.note(wrongErrorCode(this.request.bytes, value));
    else if (type === EventType.notKept) this.note(notKept(this.block(id), value, extra));
    else if (type === EventType.notZero) this.note(notZero(this.block(id), value, CALLS[this.kind].name));
    else if (type === EventType.unmapped) this.pending ??= unmappedUnder(this.block(id), value, extra);
    else if (type === EventType.discarded) this.pending ??= discardedUnder(this.block(id), value, extra);
    else if (type === EventType.strayUnmap) this.pending ??= strayUnmap(value, extra);
    else if (type === EventType.damaged) throw damaged(this.block(id), value);
    else if (type === EventType.changed) throw changedByRefusal(this.block(id), value);
    else if (type === EventType.unsound) throw failedOwnCheck(`returned ${value}`);
    else throw this.regions.writtenOutside(value);
  }
}

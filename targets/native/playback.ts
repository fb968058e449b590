import * as table from "../../cases/calls/table.ts";
import type { Case } from "../../cases/case.ts";
import { copyOf, operation, turnInto, unboxed } from "../../cases/operation.ts";
import type { Operations } from "../../cases/operations.ts";
import { RowReader } from "../../cases/pieces.ts";
import * as tallies from "../../cases/tally.ts";
import { type Call, type CallObserver, REFUSED } from "../../cases/trace.ts";
import type { CaseLog } from "../../engine/referee/case-log.ts";
import { Referee } from "../../engine/referee/referee.ts";
import { Request } from "../../engine/referee/request.ts";
import type { Block } from "../../model/block.ts";
import { failedOwnCheck } from "../../properties/integrity.ts";
import type { Violation } from "../../properties/violation.ts";
import { Regions } from "../c/regions.ts";
import type { Bound } from "./bindings.ts";
import type { Connection } from "./connection.ts";
import * as protocol from "./protocol.ts";
import { discardedUnder, strayUnmap, UNWATCHED, unmappedUnder } from "./violations.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { CALLS, Op } = table;
const { CALL_COUNTS } = tallies;
const { EventType } = protocol;
const { call: CALL } = EventType;
const { outside: OUTSIDE, usableOutside: USABLE_OUTSIDE, hasCode: HAS_CODE, cleanUp: CLEAN_UP } = protocol.EventFlag;
const { noBinding: NO_BINDING } = protocol.Limit;
const ADDRESS_SPACE_BYTES = 2 ** 48;
const POINTER_BYTES = 8;

type Event = protocol.EventReader;

/** Tells the referee what the runner's log says, event by event. */
export class Playback {
  readonly referee: Referee;
  readonly log: CaseLog;
  readonly regions: Regions = new Regions();
  readonly request: Request = new Request();
  readonly rows: RowReader;
  /** Of the case's own operations. */
  callCount = 0;
  /** The number of the first system call that was made to fail, or 0. */
  systemFault = 0;
  /** The target would not make a heap of this arena, or the arena could not be had. */
  hasNoHeap = false;
  observer: CallObserver | undefined = undefined;
  /** May change an event before it is judged. */
  tamper: ((event: Event) => void) | undefined = undefined;
  protected traced: Call | undefined = undefined;
  private readonly bound: readonly Bound[];
  /** The runner knows where blocks may lie, and says so with each. */
  private readonly bounds = { size: ADDRESS_SPACE_BYTES, isInside: true, holds: (): boolean => this.bounds.isInside };
  /** Set while the referee's own operations are played. */
  protected ownRows: RowReader | undefined = undefined;
  /** Found in the middle of a call, and thrown once that call is in the trace. */
  private pending: Violation | undefined = undefined;
  private largestBytes: number;

  /** With `owesLargest`, the case ends by asking for the largest block of a fresh heap. */
  constructor({ target, bindings }: Connection, testCase: Case, log: CaseLog, owesLargest: boolean) {
    const { regions } = this;
    const { coalescesTo = 0, capacityBytes = 0 } = log.options;
    this.log = log;
    this.rows = new RowReader(testCase.operations);
    this.bound = bindings.bound;
    this.largestBytes = target.arena ? 0 : coalescesTo;
    this.referee = new Referee(
      target.info,
      testCase,
      {
        bounds: this.bounds,
        isAddressSpace: true,
        has: (name) => target.functions[name] !== undefined,
        capacityBytes: () => (regions.exist ? regions.lentBytes : capacityBytes),
        // A heap whose call for memory was made to fail may rightly go without.
        largestBlock: owesLargest ? () => (this.systemFault > 0 ? 0 : this.largestBytes) : undefined,
      },
      log,
    );
  }

  /** The events to come are of these operations of the referee's, or else of the case's. */
  turnTo(own: Operations | undefined): void {
    this.ownRows = own && new RowReader(own);
  }

  play(events: Event, count: number): void {
    for (let place = 0; place < count; place++) {
      events.moveTo(place);
      this.tamper?.(events);
      this.log.index = this.ownRows ? this.rows.operations.length : events.index;
      if (events.type === CALL) this.called(events);
      else this.found(events);
    }
  }

  /** When no more events of a job will come. */
  finish(): void {
    if (this.pending) throw this.pending;
  }

  /** The process ended during this call, which the log lacks unless it is a free. `hasReturned`: just after it. */
  interrupted(event: Event, isInCall: boolean, hasReturned: boolean): void {
    const { log } = this;
    log.index = this.ownRows ? this.rows.operations.length : event.index;
    log.kind = event.binding === NO_BINDING ? -1 : this.bound[event.binding].kind;
    if (log.kind < 0 || !(isInCall || hasReturned)) return;
    const { subject, asksForBytes } = CALLS[log.kind];
    if (subject !== "live-block" || asksForBytes) this.announce(event);
    if (this.traced) this.record(this.traced, hasReturned ? event.value : null, this.request.bytes);
  }

  protected called(event: Event): void {
    const { referee, request, bounds } = this;
    const traced = this.announce(event);
    const { call } = request;
    const answer = call.asksForBytes && event.value === 0 ? REFUSED : event.value;
    if (traced) this.record(traced, answer, request.bytes);
    if (this.pending) throw this.pending;
    if (!call.asksForBytes) {
      if (call.subject === "new-region" && answer !== 0)
        this.lend(() => this.regions.add(request.detail, request.size));
      referee.completed(request, answer);
      return;
    }
    bounds.isInside = (event.flags & OUTSIDE) === 0;
    if (referee.answered(request, answer) === "granted") {
      bounds.isInside = (event.flags & USABLE_OUTSIDE) === 0;
      const { usableSize } = referee.granted(request, answer, unboxed(event.extra));
      if (traced) this.record(traced, answer, usableSize);
    } else if (event.flags & HAS_CODE) referee.coded(request, event.extra, POINTER_BYTES);
  }

  /** Makes `request` the event's call. */
  protected aim(event: Event): void {
    const { request } = this;
    const { kind, via } = this.bound[event.binding];
    if (event.flags & CLEAN_UP) Object.assign(request, operation(kind, unboxed(event.id)));
    else {
      (this.ownRows ?? this.rows).read(event.index, request);
      if (kind !== request.kind) turnInto(request, kind);
      request.via = via;
    }
    const { subject } = CALLS[kind];
    request.aimAt(subject === "live-block" ? this.block(request.id) : undefined);
    if (request.heap !== 0 && subject === "new-block" && !this.referee.model.hasHeap(request.heap)) request.heap = 0;
    this.log.kind = kind;
  }

  /** Aims at the event's call, and counts and traces it. */
  protected announce(event: Event): Call | undefined {
    const { request, observer, log } = this;
    this.aim(event);
    const isOwn = this.ownRows !== undefined || (event.flags & CLEAN_UP) !== 0;
    if (!isOwn) this.callCount++;
    log.tally[CALL_COUNTS + log.kind]++;
    this.traced = undefined;
    const index = isOwn ? this.rows.operations.length : event.index;
    if (observer === undefined || index < (log.options.traceFrom ?? 0)) return undefined;
    this.traced = { ...copyOf(request), index, argument: request.pointer, result: null, usableSize: 0 };
    observer.before(this.traced);
    return this.traced;
  }

  private lend(change: () => void): void {
    change();
    this.bounds.size = this.regions.lentBytes;
  }

  private record(call: Call, result: number | null, usableSize: number): void {
    call.result = result;
    call.usableSize = CALLS[call.kind].asksForBytes ? usableSize : 0;
    this.observer?.after(call);
  }

  block(id: number): Block {
    return this.referee.model.live.get(unboxed(id)) as Block;
  }

  private noteSystemFault(callNumber: number): void {
    this.systemFault ||= callNumber;
    this.referee.owesReuse = false;
  }

  protected found({ type, binding, index, id, value, extra }: Event): void {
    const { referee, regions } = this;
    this.log.kind = binding === NO_BINDING || type === EventType.round ? -1 : this.bound[binding].kind;
    if (type === EventType.gap) {
      // In place, so that the case is fit to be stored once it has run.
      const { kinds, sizes, details } = this.rows.operations;
      [kinds[index], sizes[index], details[index]] = [Op.alloc, value, 0];
    } else if (type === EventType.round) referee.roundEnded(value, extra !== 0 || this.systemFault > 0);
    else if (type === EventType.count) referee.counted(value, extra !== 0);
    else if (type === EventType.heap) this.lend(() => regions.exist || regions.noteLoan(value, extra));
    else if (type === EventType.largest) this.largestBytes = value;
    else if (type === EventType.noHeap) this.hasNoHeap = true;
    else if (type === EventType.systemFault) this.noteSystemFault(value);
    else if (type === EventType.unwatched) referee.notice(UNWATCHED);
    else if (type === EventType.notKept) referee.foundWrongByte("not-kept", this.block(id), value, extra);
    else if (type === EventType.notZero) referee.foundWrongByte("not-zero", this.block(id), value);
    else if (type === EventType.damaged) referee.foundWrongByte("damaged", this.block(id), value);
    else if (type === EventType.changed) referee.foundWrongByte("changed-by-refusal", this.block(id), value);
    else if (type === EventType.unmapped) this.pending ??= unmappedUnder(this.block(id), value, extra);
    else if (type === EventType.discarded) this.pending ??= discardedUnder(this.block(id), value, extra);
    else if (type === EventType.strayUnmap) this.pending ??= strayUnmap(value, extra);
    else if (type === EventType.unsound) throw failedOwnCheck(`returned ${value}`);
    else throw regions.writtenOutside(value);
  }
}

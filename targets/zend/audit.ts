import * as table from "../../cases/calls/table.ts";
import type { Config } from "../../cases/config.ts";
import { checksOf, type Tally } from "../../cases/tally.ts";
import type { Audit } from "../../engine/adapter.ts";
import type { Request } from "../../engine/referee/request.ts";
import type { Block } from "../../model/block.ts";
import { HeapModel } from "../../model/zend/heap.ts";
import { type Expected, MemoryManagerModel } from "../../model/zend/memory-manager.ts";
import { LARGEST_SMALL } from "../../model/zend/rules.ts";
import { type LeakReport, requireExactLeaks } from "../../properties/leak-accounting.ts";
import * as limits from "../../properties/zend/limit.ts";
import { requirePlace, storageNotAsked } from "../../properties/zend/placement.ts";
import { requireAlignedToSegment, requireValidSegmentSize } from "../../properties/zend/segment-config.ts";
import * as usages from "../../properties/zend/usage.ts";
import type { ZendControls } from "./controls.ts";
import type { Misuser } from "./misuser.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { Op } = table;
const PER_REQUEST = (["usage", "limit", "placement"] as const).map(checksOf);

/** Runs the model of the Zend heap beside a real one, and compares every answer and counter. */
export class ZendAudit implements Audit {
  private readonly zend: ZendControls;
  private readonly misuser: Misuser | undefined;
  private readonly model: MemoryManagerModel;
  private readonly debug: boolean;
  private limit: number;
  /** What the last `setLimit` and the last end of a request answered. */
  private newLimit: number | undefined = undefined;
  private report: LeakReport | undefined = undefined;
  /** As of the last full comparison. */
  private realUsage = 0;
  private peakFloor = 0;
  private reportCount = 0;

  constructor(zend: ZendControls, config: Config, misuser: Misuser | undefined) {
    requireValidSegmentSize(zend.segmentSize);
    const heap = zend.reference ?? HeapModel.open(zend.segmentSize, zend.lender);
    if (heap === undefined) throw usages.startedWithoutStorage();
    const useZendAlloc = config.useZendAlloc !== false;
    this.zend = zend;
    this.misuser = misuser;
    this.debug = Boolean(config.debug) && useZendAlloc;
    this.limit = useZendAlloc ? zend.limit : Number.POSITIVE_INFINITY;
    this.model = new MemoryManagerModel(heap, zend.segmentSize, zend.lender, this.debug, useZendAlloc);
    heap.setLimit(this.limit);
    this.compareCounters(false);
  }

  noteReport(report: LeakReport | undefined): void {
    this.report = report;
  }

  /** Returns 1 if the limit was accepted. */
  noteLimit(limit: number | undefined): number {
    this.newLimit = limit;
    return Number(limit !== undefined);
  }

  allows(request: Request): boolean {
    return request.kind === Op.free || this.misuser === undefined || this.misuser.canTry(request);
  }

  afterRequest(request: Request, block: Block | undefined): void {
    const { model, zend } = this;
    const { id, size, detail, call } = request;
    let expected: Expected | undefined;
    if (call.effect === "resizes") expected = model.realloc(request.block?.record as Expected, size);
    else if (call.hasAlignment) expected = model.allocAligned(size, detail);
    else expected = call.hasCount ? model.calloc(detail, size) : model.alloc(size, call.persistent);
    const isUnasked = Boolean(zend.ledger?.unasked);
    if (block === undefined) limits.requireDueBailout(expected === undefined && !isUnasked, zend, model.refusal);
    else if (expected === undefined) throw isUnasked ? storageNotAsked(id) : limits.missedBailout(model.refusal);
    else {
      if (block.start !== expected.pointer || expected.placed.size >= zend.segmentSize)
        requireAlignedToSegment(block, expected, zend.segmentSize);
      requirePlace(block, expected, zend.ledger ? undefined : zend.segmentSize);
      block.record = expected;
    }
    this.compareCounters(block === undefined);
  }

  afterCall({ kind, block, size, call }: Request, result: number, dropped: readonly Block[]): void {
    const { model } = this;
    if (call.effect === "frees") model.free(block?.record as Expected);
    else if (call.effect === "ends-request") this.afterRequestEnd(kind === Op.bailout, dropped);
    else if (kind === Op.gc) usages.requireCollected(result, model.request?.gc() ?? 0);
    else if (kind === Op.setLimit) this.afterSetLimit(size);
    this.compareCounters(false);
  }

  inspect(): void {
    this.zend.verify?.();
  }

  afterDispose(): void {
    if (this.zend.ledger) usages.requireAllReturned(this.zend.ledger);
  }

  countChecks(tally: Tally, requestCount: number): void {
    for (const slot of PER_REQUEST) tally[slot] += requestCount;
    tally[checksOf("segment-config")]++;
    tally[checksOf("leak-accounting")] += this.reportCount;
    tally[checksOf("misuse")] += this.misuser?.count ?? 0;
  }

  private afterSetLimit(size: number): void {
    const wanted = this.newLimit ?? (size < 0 ? Number.POSITIVE_INFINITY : size);
    const possible = this.model.request?.setLimit(wanted) ?? true;
    limits.requireLimitAnswer(size, this.newLimit !== undefined, possible);
    if (possible && this.model.request) this.limit = wanted;
    this.compareEachCounter(false);
  }

  private afterRequestEnd(bailout: boolean, leaked: readonly Block[]): void {
    if (this.report) {
      this.reportCount++;
      requireExactLeaks(this.report, leaked, !bailout && !this.model.unclean, this.debug);
    }
    this.model.request?.reset();
    this.model.unclean = false;
    this.peakFloor = 0;
    this.compareEachCounter(false);
  }

  private compareCounters(afterRefusal: boolean): void {
    const { counters, ledger } = this.zend;
    const { request, persistent } = this.model;
    // The usual call, in few loads: it has not involved storage or the persistent heap, and all agrees.
    const agrees =
      request !== undefined &&
      persistent === undefined &&
      ledger?.isTouched === false &&
      counters.usage === request.usage &&
      counters.peakUsage === request.peakUsage &&
      counters.realUsage === this.realUsage &&
      request.realUsage === this.realUsage &&
      counters.realPeakUsage === request.realPeakUsage;
    if (!agrees) this.compareEachCounter(afterRefusal);
  }

  private compareEachCounter(afterRefusal: boolean): void {
    const { counters, ledger } = this.zend;
    const { request, persistent } = this.model;
    const { requireCounter } = usages;
    const realUsage = counters.realUsage;
    limits.requireWithinLimit(realUsage, this.limit);
    requireCounter("usage", counters.usage, request?.usage ?? 0, afterRefusal);
    if (afterRefusal && this.zend.refusalRaisesPeak) {
      this.peakFloor = Math.min(counters.peakUsage, Math.max(this.peakFloor, counters.usage + LARGEST_SMALL));
    }
    requireCounter("peak usage", counters.peakUsage, Math.max(request?.peakUsage ?? 0, this.peakFloor), afterRefusal);
    requireCounter("real usage", realUsage, request?.realUsage ?? 0, false);
    requireCounter("real peak usage", counters.realPeakUsage, request?.realPeakUsage ?? 0, false);
    if (ledger === undefined) return;
    this.realUsage = realUsage;
    ledger.isTouched = false;
    requireCounter("persistent usage", counters.persistentUsage ?? 0, persistent?.usage ?? 0, afterRefusal);
    requireCounter("what storage has lent", ledger.lentBytes, realUsage + (persistent?.realUsage ?? 0), false);
    usages.requireStorageUsedByRule(ledger);
  }
}

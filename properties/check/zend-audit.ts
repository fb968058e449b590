import type { Block } from "../../model/live-blocks.ts";
import { HeapModel } from "../../model/zend/heap.ts";
import { type Expected, MemoryManagerModel } from "../../model/zend/memory-manager.ts";
import { DEFAULT_SEGMENT, LARGEST_SMALL, reasonFor, segmentSizeError } from "../../model/zend/rules.ts";
import type { StorageLedger } from "../../model/zend/storage-ledger.ts";
import type { CreationRefused, ReportedBlock, RequestEnd, ZendControls } from "../adapter.ts";
import { type Config, Op, type Operation } from "../case.ts";
import { hex, Violation } from "../failure.ts";

/** A heap may turn down only a bad segment size, with PHP's words, or a start that storage did not allow. */
export function auditRefusedCreation(config: Config, { message, ledger }: CreationRefused): void {
  const size = config.segmentSize ?? DEFAULT_SEGMENT;
  const expected =
    segmentSizeError(size) ?? (ledger.callCount > 0 && ledger.lend() === undefined ? "Out of memory" : undefined);
  if (expected === undefined || !message.startsWith(expected)) {
    const instead = expected === undefined ? "is valid" : `should give "${expected}"`;
    throw new Violation("segment-config", "refused", `a segment size of ${size} ${instead}, but gave "${message}"`);
  }
  requireNoAbuse(ledger);
  if (ledger.lentBytes !== 0 || (ledger.callCount > 0 && !ledger.closed)) {
    throw new Violation("usage", "not-returned", "a heap that could not start did not give its storage back");
  }
}

/** Runs the model of the Zend heap beside a real one, and compares every answer and counter. */
export class ZendAudit {
  private readonly zend: ZendControls;
  private readonly model: MemoryManagerModel;
  private readonly debug: boolean;
  private readonly expected: (Expected | undefined)[] = [];
  private limit: number;
  /** As of the last full comparison. */
  private realUsage = 0;
  private peakFloor = 0;

  constructor(zend: ZendControls, config: Config) {
    const problem = segmentSizeError(zend.segmentSize);
    if (problem)
      throw new Violation(
        "segment-config",
        "accepted",
        `a segment size of ${zend.segmentSize} was accepted, but ${problem}`,
      );
    const heap = zend.reference ?? HeapModel.open(zend.segmentSize, zend.lender);
    if (heap === undefined) throw new Violation("usage", "storage", "the heap started without a segment from storage");
    const useZendAlloc = config.useZendAlloc !== false;
    this.zend = zend;
    this.debug = Boolean(config.debug) && useZendAlloc;
    this.limit = useZendAlloc ? zend.limit : Number.POSITIVE_INFINITY;
    this.model = new MemoryManagerModel(heap, zend.segmentSize, zend.lender, this.debug, useZendAlloc);
    heap.setLimit(this.limit);
    this.compareCounters(false);
  }

  /** With `USE_ZEND_ALLOC=0`, the end of a request frees nothing. */
  get everythingPersists(): boolean {
    return this.model.request === undefined;
  }

  /** After any call that asks for bytes; `block` is absent if it bailed out. */
  afterRequest(op: Operation, block: Block | undefined): void {
    const { model, zend } = this;
    const expected =
      op.kind === Op.realloc
        ? model.realloc(this.expected[op.id] as Expected, op.size)
        : op.kind === Op.calloc
          ? model.calloc(op.detail, op.size)
          : model.alloc(op.size, op.kind === Op.persistentAlloc);
    if (block === undefined) this.compareRefusal(expected);
    else if (expected === undefined) {
      if (zend.ledger?.unasked)
        throw new Violation("placement", "address", `block #${op.id} needed new memory, but storage was not asked`);
      throw new Violation("limit", "no-bailout", `the call should have bailed out with "${model.refusal}"`);
    } else {
      this.comparePlace(block, expected);
      this.expected[op.id] = expected;
    }
    this.compareCounters(block === undefined);
  }

  afterFree(id: number): void {
    this.model.free(this.expected[id] as Expected);
    this.compareCounters(false);
  }

  afterGc(collected: number): void {
    const expected = this.model.request?.gc() ?? 0;
    if (collected !== expected)
      throw new Violation("usage", "collected", `gc reports ${collected} bytes, but ${expected} were free to collect`);
    this.compareCounters(false);
  }

  afterSetLimit(size: number, limit: number | undefined): void {
    const wanted = limit ?? (size < 0 ? Number.POSITIVE_INFINITY : size);
    const possible = this.model.request?.setLimit(wanted) ?? true;
    if (possible !== (limit !== undefined)) {
      const message = `a limit of ${size} was ${possible ? "refused, but can" : "accepted, but cannot"} be met`;
      throw new Violation("limit", "set-limit", message);
    }
    if (possible && this.model.request) this.limit = wanted;
    this.compareEachCounter(false);
  }

  afterRequestEnd(report: RequestEnd | undefined, bailout: boolean, leaked: readonly Block[]): void {
    if (report) this.compareLeaks(report, leaked, !bailout && !this.model.unclean);
    this.model.request?.reset();
    this.model.unclean = false;
    this.peakFloor = 0;
    this.compareEachCounter(false);
  }

  afterDispose(): void {
    const ledger = this.zend.ledger;
    if (ledger && (ledger.stretches.size > 0 || !ledger.closed || ledger.abuse)) {
      const what = ledger.abuse ?? (ledger.closed ? `${ledger.lentBytes} bytes are still lent` : "it was never closed");
      throw new Violation("usage", "not-returned", `after dispose, storage says that ${what}`);
    }
  }

  compareCounters(afterRefusal: boolean): void {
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
    const realUsage = counters.realUsage;
    if (realUsage > this.limit)
      throw new Violation("limit", "passed", `real usage, ${realUsage}, is past the limit, ${this.limit}`);
    compare("usage", counters.usage, request?.usage ?? 0, afterRefusal);
    if (afterRefusal && this.zend.refusalRaisesPeak) {
      this.peakFloor = Math.min(counters.peakUsage, Math.max(this.peakFloor, counters.usage + LARGEST_SMALL));
    }
    compare("peak usage", counters.peakUsage, Math.max(request?.peakUsage ?? 0, this.peakFloor), afterRefusal);
    compare("real usage", realUsage, request?.realUsage ?? 0, false);
    compare("real peak usage", counters.realPeakUsage, request?.realPeakUsage ?? 0, false);
    if (ledger === undefined) return;
    this.realUsage = realUsage;
    ledger.isTouched = false;
    compare("persistent usage", counters.persistentUsage ?? 0, persistent?.usage ?? 0, afterRefusal);
    compare("what storage has lent", ledger.lentBytes, realUsage + (persistent?.realUsage ?? 0), false);
    requireNoAbuse(ledger);
    if (ledger.unasked || ledger.hasUnusedAnswers) {
      throw new Violation(
        "usage",
        "storage",
        `the heap called storage ${ledger.unasked ? "less" : "more"} often than the rules say`,
      );
    }
  }

  private compareRefusal(expected: Expected | undefined): void {
    const { zend, model } = this;
    if (expected !== undefined || zend.ledger?.unasked) {
      throw new Violation(
        "limit",
        "needless-bailout",
        `the call bailed out, but would have fitted (${zend.refusal ?? "no message"})`,
      );
    }
    if (zend.refusal !== undefined && zend.refusal !== model.refusal) {
      throw new Violation("limit", "message", `the bailout says "${zend.refusal}", not "${model.refusal}"`);
    }
    if (zend.refusalReason !== undefined && zend.refusalReason !== reasonFor(model.refusal)) {
      throw new Violation(
        "limit",
        "message",
        `the bailout "${model.refusal}" gives "${zend.refusalReason}" as its reason`,
      );
    }
  }

  private comparePlace(block: Block, { pointer, usableSize, placed }: Expected): void {
    const { ledger, segmentSize } = this.zend;
    if (block.usableSize !== usableSize) {
      throw new Violation(
        "usable-size",
        "rounding",
        `block #${block.id} has ${block.usableSize} usable bytes, not ${usableSize}`,
      );
    }
    if (placed.size >= segmentSize && (block.start - pointer + placed.address) % segmentSize !== 0) {
      throw new Violation(
        "segment-config",
        "misaligned",
        `huge block #${block.id} at ${hex(block.start)} is not aligned to the segment size`,
      );
    }
    if (block.start === pointer || (!ledger && (block.start - pointer) % segmentSize === 0)) return;
    const [found, due] = ledger ? [block.start, pointer] : [block.start % segmentSize, pointer % segmentSize];
    const evidence = { start: block.start, end: block.end, ids: [block.id] };
    throw new Violation(
      "placement",
      "address",
      `block #${block.id} is at offset ${hex(found)}, but belongs at ${hex(due)}`,
      evidence,
    );
  }

  private compareLeaks(report: RequestEnd, leaked: readonly Block[], clean: boolean): void {
    const leaks = report.leaks ?? [];
    const matches = (leak: ReportedBlock | undefined, block: Block): boolean =>
      leak?.pointer === block.start &&
      leak.size === block.usableSize &&
      leak.site?.line === (this.debug ? block.id : undefined);
    const missed = leaked.find((block, index) => !matches(leaks[index], block));
    const bytes = leaked.reduce((total, block) => total + block.usableSize, 0);
    let problem: string | undefined;
    if (leaks.length !== leaked.length) problem = `lists ${leaks.length} blocks, not ${leaked.length}`;
    else if (missed) problem = `has the pointer, size or site of block #${missed.id} (at ${hex(missed.start)}) wrong`;
    else if (report.count !== leaked.length) problem = `counts ${report.count} blocks, not ${leaked.length}`;
    else if (report.bytes !== bytes) problem = `counts ${report.bytes} bytes, not ${bytes}`;
    else if (report.clean !== clean) problem = `is marked ${report.clean ? "clean" : "unclean"}`;
    if (problem) throw new Violation("leak-accounting", "leak-list", `the leak report ${problem}`);
  }
}

function compare(counter: string, actual: number, expected: number, afterRefusal: boolean): void {
  if (actual === expected) return;
  const message = `${counter} is ${actual}, but should be ${expected}`;
  throw afterRefusal
    ? new Violation("failure-atomic", "changed", `after a bailout, ${message}`)
    : new Violation("usage", "counter", message);
}

function requireNoAbuse({ abuse }: StorageLedger): void {
  if (abuse) throw new Violation("usage", "storage", `storage says that ${abuse}`);
}

import type { Window } from "../storage/window.ts";
import type { Budget } from "./budget.ts";
import { PageMap } from "./page-map.ts";
import { RecentTakes } from "./recent-takes.ts";
import { Segment } from "./segment.ts";
import { SegmentCache } from "./segment-cache.ts";
import { SegmentList } from "./segment-list.ts";
import { PAGE_BYTES } from "./size-classes.ts";

/** A segment found late in the list moves up if the request was for fewer pages than this. */
const PROMOTE_BELOW_PAGES = 8;

/** Hands out rows of pages, for large blocks and for runs, and decides when segments come and go. */
export class Pages {
  readonly map: PageMap;
  readonly list: SegmentList;
  readonly cache: SegmentCache;
  readonly recent: RecentTakes;
  private readonly budget: Budget;
  private readonly collect: () => number;
  private readonly segmentBytes: number;
  private readonly segmentShift: number;
  /** By `page >> segmentShift`. One that has left the list is empty, and serves again if its memory does. */
  private readonly segments: Segment[];
  private peakCount = 1;

  constructor(window: Window, budget: Budget, collect: () => number) {
    this.budget = budget;
    this.collect = collect;
    this.segmentBytes = window.segmentBytes;
    this.segmentShift = 31 - Math.clz32(window.segmentBytes / PAGE_BYTES);
    this.segments = new Array<Segment>(Math.floor(window.capacity / window.segmentBytes));
    this.map = new PageMap(Math.ceil(window.capacity / PAGE_BYTES));
    this.cache = new SegmentCache(budget, window.segmentBytes);
    this.list = new SegmentList(this.open(budget.borrow(window.segmentBytes, window.segmentBytes)));
    this.recent = new RecentTakes(this.map, this.list.first);
    budget.notePeak();
    window.caches.push(this.cache);
  }

  /** The first of `pageCount` pages, which the caller marks. */
  take(pageCount: number): number {
    return this.recent.redo(pageCount) || this.search(pageCount);
  }

  private search(pageCount: number): number {
    const { list } = this;
    const segment = list.firstWithRoom(pageCount);
    if (segment === undefined) return this.takeFromNewSegment(pageCount);
    const page = this.map.takeBestFit(segment, pageCount);
    if (segment === list.first) this.recent.add(page, pageCount);
    else if (pageCount < PROMOTE_BELOW_PAGES && !list.isAmongFirstThree(segment)) list.moveToSecond(segment);
    else list.noteLessRoom(segment);
    return page;
  }

  /** As `take`, from a multiple of `stepPages`: it takes enough to hold one, and gives the rest back. */
  takeAligned(pageCount: number, stepPages: number): number {
    const taken = this.take(pageCount + stepPages - 1);
    const page = (taken + stepPages - 1) & -stepPages;
    const spareAfter = stepPages - 1 - (page - taken);
    if (spareAfter > 0) this.give(page + pageCount, spareAfter);
    if (page > taken) this.give(taken, page - taken);
    return page;
  }

  /** Resizes a block's pages where they are, or returns false. */
  resize(page: number, oldCount: number, newCount: number): boolean {
    if (newCount < oldCount) {
      this.give(page + newCount, oldCount - newCount);
      return true;
    }
    this.recent.settle();
    const segment = this.segments[page >> this.segmentShift];
    if (!this.map.takeAt(segment, page + oldCount, newCount - oldCount)) return false;
    if (segment !== this.list.first) this.list.noteLessRoom(segment);
    return true;
  }

  /** Frees unmarked pages. Their segment stays in the list, even if it is now empty. */
  give(page: number, pageCount: number): void {
    this.recent.settle();
    const segment = this.segments[page >> this.segmentShift];
    this.map.give(segment, page, pageCount);
    if (segment !== this.list.first) this.list.noteMoreRoom(segment);
  }

  /** Frees the unmarked pages of a whole block, and their segment if that empties it. */
  release(page: number, pageCount: number): void {
    if (this.recent.undo(page)) return;
    this.give(page, pageCount);
    this.retireIfEmpty(this.segments[page >> this.segmentShift]);
  }

  retireIfEmpty(segment: Segment): void {
    if (!segment.isEmpty || segment === this.list.first) return;
    this.list.remove(segment);
    this.cache.offer(offsetOf(segment), this.list.count);
  }

  endRequest(): void {
    this.emptyAll();
    this.cache.endRequest(this.peakCount);
    this.peakCount = 1;
  }

  dispose(): void {
    this.emptyAll();
    this.cache.releaseAll();
    this.budget.repay(offsetOf(this.list.first), this.segmentBytes);
  }

  private emptyAll(): void {
    const { list, map } = this;
    this.recent.settle();
    while (list.count > 1) {
      const segment = list.first.next;
      map.clear(segment);
      list.remove(segment);
      this.cache.offsets.push(offsetOf(segment));
    }
    map.clear(list.first);
  }

  private takeFromNewSegment(pageCount: number): number {
    // Counted before a collection can shorten the list.
    const promote = pageCount < PROMOTE_BELOW_PAGES && this.list.count > 3;
    const segment = this.open(this.obtainSegment(pageCount * PAGE_BYTES));
    this.map.takeBestFit(segment, pageCount);
    this.list.append(segment);
    if (promote) this.list.moveToSecond(segment);
    this.peakCount = Math.max(this.peakCount, this.list.count);
    return segment.firstPage;
  }

  private obtainSegment(triedBytes: number): number {
    const { budget, segmentBytes } = this;
    const cached = this.cache.offsets;
    if (cached.length === 0 && !budget.fits(segmentBytes)) this.collect();
    if (cached.length > 0) return cached.pop() as number;
    if (!budget.fits(segmentBytes)) throw budget.exhausted(triedBytes);
    const offset = budget.borrow(segmentBytes, triedBytes);
    budget.notePeak();
    return offset;
  }

  private open(offset: number): Segment {
    const index = (offset >> 12) >> this.segmentShift;
    this.segments[index] ??= new Segment(offset >> 12, 1 << this.segmentShift);
    return this.segments[index];
  }
}

function offsetOf(segment: Segment): number {
  return (segment.firstPage - 1) << 12;
}

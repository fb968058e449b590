import type { Window } from "../storage/window.ts";
import type { Budget } from "./budget.ts";
import { PageMap } from "./page-map.ts";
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
  private readonly budget: Budget;
  private readonly collect: () => number;
  private readonly segmentBytes: number;
  private readonly segmentShift: number;
  /** By `page >> segmentShift`. */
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
    budget.notePeak();
  }

  /** The first of `pageCount` pages, which the caller marks. */
  take(pageCount: number): number {
    const { list, map } = this;
    for (let segment = list.firstWithRoom(pageCount); segment; segment = list.firstWithRoom(pageCount)) {
      const page = map.bestFit(segment, pageCount);
      if (page > 0) {
        if (pageCount < PROMOTE_BELOW_PAGES && !list.isAmongFirstThree(segment)) list.moveToSecond(segment);
        map.take(segment, page, pageCount);
        return page;
      }
      list.setRoomBound(segment, 0 - page);
    }
    return this.takeFromNewSegment(pageCount);
  }

  /** Takes the pages that follow a block's last page, if they are free. */
  extend(lastPage: number, pageCount: number): boolean {
    const segment = this.segments[lastPage >> this.segmentShift];
    if (this.map.freeFrom(segment, lastPage + 1) < pageCount) return false;
    this.map.take(segment, lastPage + 1, pageCount);
    return true;
  }

  /** Frees unmarked pages, and returns their segment, for `retireIfEmpty`. */
  give(page: number, pageCount: number): Segment {
    const segment = this.segments[page >> this.segmentShift];
    const room = this.map.give(segment, page, pageCount);
    if (room > segment.roomBound) this.list.setRoomBound(segment, room);
    return segment;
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
    while (list.count > 1) {
      const segment = list.first.next;
      map.clear(segment);
      list.remove(segment);
      this.cache.offsets.push(offsetOf(segment));
    }
    map.clear(list.first);
    list.setRoomBound(list.first, list.first.endPage - list.first.firstPage);
  }

  private takeFromNewSegment(pageCount: number): number {
    // Counted before a collection can shorten the list.
    const promote = pageCount < PROMOTE_BELOW_PAGES && this.list.count > 3;
    const segment = this.open(this.obtainSegment(pageCount * PAGE_BYTES));
    this.list.append(segment);
    if (promote) this.list.moveToSecond(segment);
    this.peakCount = Math.max(this.peakCount, this.list.count);
    this.map.take(segment, segment.firstPage, pageCount);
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
    const segment = new Segment(offset >> 12, 1 << this.segmentShift);
    this.segments[segment.firstPage >> this.segmentShift] = segment;
    return segment;
  }
}

function offsetOf(segment: Segment): number {
  return (segment.firstPage - 1) << 12;
}

import type { PageMap } from "./page-map.ts";
import type { Segment } from "./segment.ts";

const MAX_ENTRIES = 16;

/**
 * The latest takes from the first segment, for programs that use large blocks as scratch space. To free the latest
 * undoes it, so the same request would get the same pages again. Such a free is therefore only noted, and reaches the
 * page map when something else happens to the segment.
 */
export class RecentTakes {
  /** A first page and a page count for each take. Those before `liveEnd` are in use, and those from there on freed. */
  private readonly entries: Int32Array = new Int32Array(2 * MAX_ENTRIES);
  private liveEnd = 0;
  private end = 0;
  private readonly map: PageMap;
  private readonly segment: Segment;

  constructor(map: PageMap, segment: Segment) {
    this.map = map;
    this.segment = segment;
  }

  /** The pages of the take undone last, if it was for as many. Otherwise 0, and the page map is up to date. */
  redo(pageCount: number): number {
    const { liveEnd } = this;
    if (liveEnd === this.end) return 0;
    if (this.entries[liveEnd | 1] !== pageCount) {
      this.giveFreed();
      return 0;
    }
    this.liveEnd = liveEnd + 2;
    return this.entries[liveEnd];
  }

  /** Notes a take that `redo` could not serve. */
  add(page: number, pageCount: number): void {
    const at = this.end === this.entries.length ? 0 : this.end;
    this.entries[at] = page;
    this.entries[at | 1] = pageCount;
    this.liveEnd = this.end = at + 2;
  }

  /** Frees the pages of the latest take, if `page` is their first. */
  undo(page: number): boolean {
    const at = this.liveEnd - 2;
    if (at < 0 || this.entries[at] !== page) return false;
    this.liveEnd = at;
    return true;
  }

  /** Brings the page map up to date and forgets all. Call it before anything else reads or changes the segment. */
  settle(): void {
    if (this.end > this.liveEnd) this.giveFreed();
    this.liveEnd = this.end = 0;
  }

  private giveFreed(): void {
    for (; this.end > this.liveEnd; this.end -= 2) {
      this.map.give(this.segment, this.entries[this.end - 2], this.entries[this.end - 1]);
    }
  }
}

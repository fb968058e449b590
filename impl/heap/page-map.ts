import type { HoleIndex } from "./hole-index.ts";
import type { Segment } from "./segment.ts";

/**
 * What each page of the window is used for, and where the holes between used pages are.
 *
 *   page                                  classes      spans
 *   any page of a run of small blocks     its class    its index in the run
 *   first page of a large or huge block   0            the block's page count
 *   first and last page of a hole         0            minus the hole's page count
 *   any other                             0            0
 */
export class PageMap {
  readonly classes: Uint8Array;
  readonly spans: Int32Array;

  constructor(pageCount: number) {
    // One buffer: every allocation outside the engine's heap has a fixed cost.
    const buffer = new ArrayBuffer(5 * pageCount);
    this.spans = new Int32Array(buffer, 0, pageCount);
    this.classes = new Uint8Array(buffer, 4 * pageCount, pageCount);
  }

  /** Takes the best fit in a segment that has room, and returns its first page. */
  takeBestFit(segment: Segment, pageCount: number): number {
    const { holes, tailPage } = segment;
    if (pageCount <= holes.longest) {
      const length = holes.shortestFit(pageCount);
      const tailLength = (segment.endPage - tailPage) | 0;
      // The tail wins if it fits and is shorter. One test of both signs is easier to predict than two.
      if (((pageCount - 1 - tailLength) & (tailLength - length)) >= 0) {
        const page = holes.lowestOf(length, this.spans);
        this.takeFromHole(holes, page, length, pageCount);
        return page;
      }
    }
    segment.tailPage = (tailPage + pageCount) | 0;
    return tailPage;
  }

  /** Takes the pages from `page` on, which follows a used page, if they are free. */
  takeAt(segment: Segment, page: number, pageCount: number): boolean {
    const isTail = page === segment.tailPage;
    const length = isTail ? segment.endPage - page : 0 - this.spans[page];
    if (length < pageCount) return false;
    if (isTail) segment.tailPage += pageCount;
    else this.takeFromHole(segment.holes, page, length, pageCount);
    return true;
  }

  /** Frees unmarked pages, and joins them to the free pages on either side. */
  give(segment: Segment, page: number, pageCount: number): void {
    const { spans } = this;
    const { holes } = segment;
    const end = (page + pageCount) | 0;
    const before = holeLength(spans[(page - 1) | 0]);
    const start = (page - before) | 0;
    if (before > 0) {
      spans[start] = spans[(page - 1) | 0] = 0;
      holes.toggleEnd((page - 1) | 0);
    }
    if (end === segment.tailPage) segment.tailPage = start;
    else {
      const after = holeLength(spans[end]);
      const length = (end + after - start) | 0;
      holes.count(start, length);
      if (after > 0) {
        spans[end] = 0;
        holes.drop(after);
      } else holes.toggleEnd((end - 1) | 0);
      spans[start] = spans[(start + length - 1) | 0] = 0 - length;
    }
    if (before > 0) holes.drop(before);
  }

  /** Marks pages as a run of a class or, with class 0, unmarks them. */
  markRun(page: number, pageCount: number, sizeClass: number): void {
    for (let index = 0; index < pageCount; index++) {
      this.classes[page + index] = sizeClass;
      this.spans[page + index] = sizeClass === 0 ? 0 : index;
    }
  }

  clear(segment: Segment): void {
    const { firstPage, tailPage, holes } = segment;
    holes.clear(this.spans);
    this.classes.fill(0, firstPage, tailPage);
    this.spans.fill(0, firstPage, tailPage);
    segment.tailPage = firstPage;
  }

  private takeFromHole(holes: HoleIndex, page: number, length: number, pageCount: number): void {
    const { spans } = this;
    const rest = (length - pageCount) | 0;
    const lastPage = (page + length - 1) | 0;
    if (rest > 0) {
      holes.count((page + pageCount) | 0, rest);
      spans[(page + pageCount) | 0] = 0 - rest;
    } else holes.toggleEnd(lastPage);
    holes.drop(length);
    spans[lastPage] = 0 - rest;
    spans[page] = 0;
  }
}

/** The length of the hole that has this span at either end, or 0 for the span of anything else. */
function holeLength(span: number): number {
  return (0 - span) & (span >> 31);
}

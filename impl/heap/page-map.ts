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
  /** One bit per page, set on the first page of each hole. */
  private readonly holeStarts: Int32Array;

  constructor(pageCount: number) {
    // One buffer: every allocation outside the engine's heap has a fixed cost.
    const wordCount = (pageCount + 31) >> 5;
    const buffer = new ArrayBuffer(5 * pageCount + 4 * wordCount);
    this.spans = new Int32Array(buffer, 0, pageCount);
    this.holeStarts = new Int32Array(buffer, 4 * pageCount, wordCount);
    this.classes = new Uint8Array(buffer, 4 * (pageCount + wordCount), pageCount);
  }

  /** The first page of the best fit in a segment; if there is none, minus the length of its longest free stretch. */
  bestFit(segment: Segment, pageCount: number): number {
    const { spans, holeStarts } = this;
    let bestPage = 0;
    let bestLength = 0x7fffffff;
    let longest = 0;
    let word = segment.firstPage >> 5;
    // A segment of under 32 pages shares its word with its neighbours.
    let bits = holeStarts[word] & (-1 << segment.firstPage);
    for (let left = segment.holeCount; left > 0; left--) {
      while (bits === 0) bits = holeStarts[++word];
      const page = (word << 5) + 31 - Math.clz32(bits & -bits);
      bits &= bits - 1;
      const length = 0 - spans[page];
      if (length === pageCount) return page;
      // Masks instead of branches, which the lengths of holes would defeat.
      const isBetter = ((pageCount - length) & (length - bestLength)) >> 31;
      bestPage ^= (bestPage ^ page) & isBetter;
      bestLength ^= (bestLength ^ length) & isBetter;
      longest ^= (longest ^ length) & ((longest - length) >> 31);
    }
    const tailLength = segment.endPage - segment.tailPage;
    if (tailLength >= pageCount && tailLength < bestLength) return segment.tailPage;
    return bestPage !== 0 ? bestPage : 0 - Math.max(longest, tailLength);
  }

  /** How many free pages in a row start at `page`, which follows a used page. */
  freeFrom(segment: Segment, page: number): number {
    return page === segment.tailPage ? segment.endPage - page : Math.max(0, 0 - this.spans[page]);
  }

  /** Takes pages from the front of a hole or of the tail. */
  take(segment: Segment, page: number, pageCount: number): void {
    if (page === segment.tailPage) {
      segment.tailPage += pageCount;
      return;
    }
    const length = 0 - this.spans[page];
    this.removeHole(segment, page, length);
    if (length > pageCount) this.addHole(segment, page + pageCount, length - pageCount);
  }

  /** Frees unmarked pages, and returns the length of the free stretch that they become part of. */
  give(segment: Segment, page: number, pageCount: number): number {
    const end = page + pageCount;
    const before = Math.max(0, 0 - this.spans[page - 1]);
    const start = page - before;
    if (before > 0) this.removeHole(segment, start, before);
    if (end === segment.tailPage) {
      segment.tailPage = start;
      return segment.endPage - start;
    }
    const after = this.freeFrom(segment, end);
    if (after > 0) this.removeHole(segment, end, after);
    this.addHole(segment, start, end + after - start);
    return end + after - start;
  }

  /** Marks pages as a run of a class or, with class 0, unmarks them. */
  markRun(page: number, pageCount: number, sizeClass: number): void {
    for (let index = 0; index < pageCount; index++) {
      this.classes[page + index] = sizeClass;
      this.spans[page + index] = sizeClass === 0 ? 0 : index;
    }
  }

  clear(segment: Segment): void {
    const { firstPage, tailPage } = segment;
    for (let page = firstPage; segment.holeCount > 0; page++) {
      if (this.spans[page] < 0) this.removeHole(segment, page, 0 - this.spans[page]);
    }
    this.classes.fill(0, firstPage, tailPage);
    this.spans.fill(0, firstPage, tailPage);
    segment.tailPage = firstPage;
  }

  startsHole(page: number): boolean {
    return (this.holeStarts[page >> 5] & (1 << page)) !== 0;
  }

  private addHole(segment: Segment, page: number, length: number): void {
    this.spans[page] = this.spans[page + length - 1] = 0 - length;
    this.holeStarts[page >> 5] |= 1 << page;
    segment.holeCount++;
  }

  private removeHole(segment: Segment, page: number, length: number): void {
    this.spans[page] = this.spans[page + length - 1] = 0;
    this.holeStarts[page >> 5] &= ~(1 << page);
    segment.holeCount--;
  }
}

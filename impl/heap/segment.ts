import * as branchless from "../branchless.ts";
import { HoleIndex } from "./hole-index.ts";

const { larger } = branchless;

/** A segment's free pages, and its place in the list. Page numbers count from the start of the window. */
export class Segment {
  /** The first page that can be handed out: the segment's second. */
  readonly firstPage: number;
  readonly endPage: number;
  readonly holes: HoleIndex;
  /** Where the free stretch that reaches the end starts. Holes lie below it. */
  tailPage: number;
  /** Its place in the search tree; places rise along the list. */
  place = 0;
  previous: Segment = this;
  next: Segment = this;

  constructor(basePage: number, pageCount: number) {
    this.firstPage = basePage + 1;
    this.endPage = basePage + pageCount;
    this.holes = new HoleIndex(basePage, pageCount);
    this.tailPage = this.firstPage;
  }

  get isEmpty(): boolean {
    return this.tailPage === this.firstPage;
  }

  /** The most free pages in a row. */
  get room(): number {
    return larger(this.holes.longest, (this.endPage - this.tailPage) | 0);
  }
}

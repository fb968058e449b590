/** A segment in use. Page numbers count from the start of the window. */
export class Segment {
  /** The first page that can be handed out: the segment's second. */
  readonly firstPage: number;
  readonly endPage: number;
  /** Where the free stretch that reaches the end starts. Holes lie below it. */
  tailPage: number;
  holeCount = 0;
  /** No hole, nor the tail, is longer. A search that fails here makes it exact. */
  roomBound: number;
  /** Its place in the search tree; places rise along the list. */
  place = 0;
  previous: Segment = this;
  next: Segment = this;

  constructor(basePage: number, pageCount: number) {
    this.firstPage = basePage + 1;
    this.endPage = basePage + pageCount;
    this.tailPage = this.firstPage;
    this.roomBound = pageCount - 1;
  }

  get isEmpty(): boolean {
    return this.tailPage === this.firstPage;
  }
}

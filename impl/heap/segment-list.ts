import { MaxTree } from "../max-tree.ts";
import type { Segment } from "./segment.ts";

/**
 * The segments in search order. PHP walks its list; a tree over the same order gives the same answer in O(log n).
 * The first segment, the busiest, stays out of the tree. The others have spare places at both ends.
 */
export class SegmentList {
  readonly first: Segment;
  count = 1;
  private rooms: MaxTree = new MaxTree(0);
  private readonly byPlace: Segment[] = [];
  private frontPlace = 0;
  private backPlace = 0;

  constructor(first: Segment) {
    this.first = first;
    this.spread();
  }

  /** The first segment that has `pageCount` free pages in a row. */
  firstWithRoom(pageCount: number): Segment | undefined {
    if (this.first.room >= pageCount) return this.first;
    const place = this.rooms.firstAtLeast(pageCount);
    return place < 0 ? undefined : this.byPlace[place];
  }

  /** Follows a loss of free pages in any segment but the first. */
  noteLessRoom(segment: Segment): void {
    this.rooms.set(segment.place, segment.room);
  }

  noteMoreRoom(segment: Segment): void {
    this.rooms.raise(segment.place, segment.room);
  }

  isAmongFirstThree(segment: Segment): boolean {
    return segment === this.first || segment.previous === this.first || segment.previous.previous === this.first;
  }

  append(segment: Segment): void {
    if (this.backPlace === this.rooms.length - 1) this.spread();
    this.link(segment, this.first.previous, ++this.backPlace);
  }

  moveToSecond(segment: Segment): void {
    this.remove(segment);
    if (this.frontPlace === 0) this.spread();
    this.link(segment, this.first, this.frontPlace--);
  }

  remove(segment: Segment): void {
    segment.previous.next = segment.next;
    segment.next.previous = segment.previous;
    this.rooms.set(segment.place, 0);
    this.count--;
  }

  toArray(): Segment[] {
    const segments = [this.first];
    for (let segment = this.first.next; segment !== this.first; segment = segment.next) segments.push(segment);
    return segments;
  }

  private link(segment: Segment, previous: Segment, place: number): void {
    segment.previous = previous;
    segment.next = previous.next;
    previous.next.previous = segment;
    previous.next = segment;
    this.count++;
    this.seat(segment, place);
  }

  private seat(segment: Segment, place: number): void {
    segment.place = place;
    this.byPlace[place] = segment;
    this.noteMoreRoom(segment);
  }

  /** Leaves most spare places in front: segments move up far more often than they are added. */
  private spread(): void {
    const wanted = 2 * this.count + 8;
    if (this.rooms.length < wanted || this.rooms.length > 16 * wanted) this.rooms = new MaxTree(wanted);
    else this.rooms.clear();
    while (this.byPlace.length < this.rooms.length) this.byPlace.push(this.first);
    this.frontPlace = this.backPlace = (3 * (this.rooms.length - this.count)) >> 2;
    for (let segment = this.first.next; segment !== this.first; segment = segment.next) {
      this.seat(segment, ++this.backPlace);
    }
  }
}

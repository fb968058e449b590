import { PAGE } from "./rules.ts";
import { Segment } from "./segment.ts";
import type { Lender } from "./storage-ledger.ts";

export interface Place {
  readonly segment: Segment;
  readonly address: number;
}

/** The segments, the cache and the limit. A method that cannot serve returns undefined and says why in `refusal`. */
export class RealMemory {
  limit: number = Number.POSITIVE_INFINITY;
  realUsage = 0;
  realPeakUsage = 0;
  refusal = "";
  segments: Segment[] = [];
  /** The other heap that borrows from the same storage. */
  neighbour: RealMemory | undefined;
  private readonly segmentSize: number;
  private readonly lender: Lender;
  private readonly collect: () => number;
  private readonly cached: number[] = [];
  private average = 1;
  private peakCount = 1;
  private boundary = 0;
  private boundaryCount = 0;

  constructor(segmentSize: number, lender: Lender, collect: () => number) {
    this.segmentSize = segmentSize;
    this.lender = lender;
    this.collect = collect;
  }

  takePages(size: number): Place | undefined {
    const segments = this.segments;
    let moves = 0;
    let address = segments[0].bestFit(size);
    while (address === undefined && moves < segments.length - 1) address = segments[++moves].bestFit(size);
    const segment = address === undefined ? this.addSegment(size) : segments[moves];
    if (segment === undefined) return undefined;
    address ??= segment.address + PAGE;
    segment.take(address, size);
    if (moves > 2 && size < 8 * PAGE) {
      segments.splice(segments.indexOf(segment), 1);
      segments.splice(1, 0, segment);
    }
    return { segment, address };
  }

  addSegment(tried: number): Segment | undefined {
    if (this.cached.length === 0 && !this.fits(this.segmentSize)) this.collect();
    if (this.cached.length === 0 && !this.fits(this.segmentSize)) return this.exhausted(tried);
    const address = this.cached.pop() ?? this.borrow(this.segmentSize, tried);
    if (address === undefined) return undefined;
    const segment = new Segment(address, this.segmentSize);
    this.segments.push(segment);
    this.peakCount = Math.max(this.peakCount, this.segments.length);
    this.realPeakUsage = Math.max(this.realPeakUsage, this.realUsage);
    return segment;
  }

  retireIfEmpty(segment: Segment): void {
    if (!segment.isEmpty || segment === this.segments[0]) return;
    this.segments.splice(this.segments.indexOf(segment), 1);
    const left = this.segments.length;
    if (left + this.cached.length < this.average + 0.1 || (left === this.boundary && this.boundaryCount >= 4)) {
      this.cached.push(segment.address);
      return;
    }
    this.realUsage -= this.segmentSize;
    if (this.cached.length > 0) return;
    this.boundaryCount = left === this.boundary ? this.boundaryCount + 1 : 0;
    this.boundary = left;
  }

  /** Whether the limit allows `size` more bytes, after a collection if need be. */
  makeRoom(size: number, tried: number): boolean {
    if (!this.fits(size)) this.collect();
    if (!this.fits(size)) this.exhausted(tried);
    return this.fits(size);
  }

  borrow(size: number, tried: number): number | undefined {
    let address = this.lender.lend(size);
    if (address === undefined && this.collect() > 0) address = this.lender.lend(size);
    if (address === undefined && this.emptyCaches()) address = this.lender.lend(size);
    if (address !== undefined) this.realUsage += size;
    else this.refusal = `Out of memory (allocated ${this.realUsage} bytes) (tried to allocate ${BigInt(tried)} bytes)`;
    return address;
  }

  setLimit(limit: number): boolean {
    if (limit < this.realUsage - this.cached.length * this.segmentSize) return false;
    while (this.realUsage > limit) this.releaseCached();
    this.limit = limit;
    return true;
  }

  endRequest(): void {
    const [first, ...others] = this.segments;
    for (const segment of others) this.cached.push(segment.address);
    this.segments = [new Segment(first.address, this.segmentSize)];
    this.realUsage = (1 + this.cached.length) * this.segmentSize;
    this.average = (this.average + this.peakCount) / 2;
    while (this.cached.length + 0.9 > this.average) this.releaseCached();
    this.realPeakUsage = this.realUsage;
    this.peakCount = 1;
    this.boundary = 0;
    this.boundaryCount = 0;
  }

  /** Whether that gave storage anything back. */
  private emptyCaches(): boolean {
    const holders = [this, this.neighbour ?? this].filter((memory) => memory.cached.length > 0);
    for (const memory of holders) while (memory.cached.length > 0) memory.releaseCached();
    return holders.length > 0;
  }

  private fits(size: number): boolean {
    return this.realUsage + size <= this.limit;
  }

  private exhausted(tried: number): undefined {
    this.refusal = `Allowed memory size of ${this.limit} bytes exhausted (tried to allocate ${BigInt(tried)} bytes)`;
  }

  private releaseCached(): void {
    this.cached.pop();
    this.realUsage -= this.segmentSize;
  }
}

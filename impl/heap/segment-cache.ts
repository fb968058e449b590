import type { Budget } from "./budget.ts";

/** How often a segment may go back to storage at the same segment count before it is cached instead. */
const THRASH_LIMIT = 4;

/** Empty segments kept for reuse, by PHP's rules: as many as an average request needs, and one that keeps bouncing. */
export class SegmentCache {
  /** Offsets; the last is used or released first. */
  readonly offsets: number[] = [];
  private readonly budget: Budget;
  private readonly segmentBytes: number;
  private averageCount = 1;
  private boundary = 0;
  private boundaryHits = 0;

  constructor(budget: Budget, segmentBytes: number) {
    this.budget = budget;
    this.segmentBytes = segmentBytes;
  }

  /** Keeps or releases a segment that has emptied, with `activeCount` still in use. */
  offer(offset: number, activeCount: number): void {
    const atBoundary = activeCount === this.boundary;
    const belowAverage = activeCount + this.offsets.length < this.averageCount + 0.1;
    if (belowAverage || (atBoundary && this.boundaryHits >= THRASH_LIMIT)) {
      this.offsets.push(offset);
      return;
    }
    this.budget.repay(offset, this.segmentBytes);
    if (this.offsets.length > 0) return;
    this.boundaryHits = atBoundary ? this.boundaryHits + 1 : 0;
    this.boundary = activeCount;
  }

  endRequest(peakCount: number): void {
    this.averageCount = (this.averageCount + peakCount) / 2;
    while (this.offsets.length + 0.9 > this.averageCount) this.releaseOne();
    this.boundary = 0;
    this.boundaryHits = 0;
  }

  /** Releases segments until real usage is at most `size`. False, with none released, if that cannot be done. */
  shrinkRealUsageTo(size: number): boolean {
    if (size < this.budget.realUsage - this.offsets.length * this.segmentBytes) return false;
    while (this.budget.realUsage > size) this.releaseOne();
    return true;
  }

  /** Whether there was any. */
  releaseAll(): boolean {
    const hadAny = this.offsets.length > 0;
    while (this.offsets.length > 0) this.releaseOne();
    return hadAny;
  }

  private releaseOne(): void {
    this.budget.repay(this.offsets.pop() as number, this.segmentBytes);
  }
}

export interface Stretch {
  readonly start: number;
  readonly end: number;
}

/** The memory that a heap has been lent: by Zend storage, or as an arena and its regions. */
export class Ledger {
  lentBytes = 0;
  /** Loans that were granted or refused, and resizes. */
  requestCount = 0;
  /** The first thing that no lender or borrower may do. */
  abuse: string | undefined = undefined;
  /** By start. */
  protected readonly sizes: Map<number, number> = new Map();

  /** In the order in which they were lent. */
  get stretches(): Stretch[] {
    return [...this.sizes].map(([start, size]) => ({ start, end: start + size }));
  }

  /** `start` is undefined for a refusal. */
  noteLoan(start: number | undefined, size: number): void {
    this.requestCount++;
    if (start === undefined) return;
    this.sizes.set(start, size);
    this.lentBytes += size;
  }

  noteResize(start: number, oldSize: number, newSize: number, isGranted: boolean): void {
    this.requestCount++;
    this.requireLent(start, oldSize);
    if (!isGranted) return;
    this.sizes.set(start, newSize);
    this.lentBytes += newSize - oldSize;
  }

  noteReturn(start: number, size: number): void {
    this.requireLent(start, size);
    this.sizes.delete(start);
    this.lentBytes -= size;
  }

  /** A block may span stretches that touch. */
  holds(start: number, end: number): boolean {
    for (const [from, size] of this.sizes) {
      if (start >= from && end <= from + size) return true;
      if (start >= from && start < from + size) return this.holds(from + size, end);
    }
    return false;
  }

  protected requireLent(start: number, size: number): void {
    if (this.sizes.get(start) !== size) this.abuse ??= `${size} bytes at ${start} are not a stretch it had lent`;
  }
}

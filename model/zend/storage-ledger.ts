/** Storage, as the model sees it. */
export interface Lender {
  /** The address of a new stretch, or undefined if it is refused. */
  lend(size: number): number | undefined;
  resize(address: number, oldSize: number, newSize: number): boolean;
}

/**
 * What storage has lent the real heap. It also keeps storage's answers during the current call, and gives the model
 * the same ones, so that the model can follow any storage and any injected fault.
 */
export class StorageLedger implements Lender {
  lentBytes = 0;
  callCount = 0;
  /** The first thing the heap did that no borrower may do. */
  abuse: string | undefined = undefined;
  /** Set when the model needed an answer that the heap never asked storage for. */
  unasked = false;
  closed = false;
  /** Set by every entry and every question, for whoever wants to know if there has been one. */
  isTouched = true;
  readonly stretches: Map<number, number> = new Map();
  private readonly loans: (number | undefined)[] = [];
  private readonly resizes: boolean[] = [];

  noteLoan(address: number | undefined, size: number): void {
    this.isTouched = true;
    this.callCount++;
    this.loans.push(address);
    if (address === undefined) return;
    this.stretches.set(address, size);
    this.lentBytes += size;
  }

  /** For storage that has its whole window to lend, and so may refuse only when no aligned stretch is vacant. */
  requireFull(size: number, alignment: number, capacity: number): void {
    if (size > capacity - this.lentBytes) return;
    const end = capacity - (capacity % alignment);
    let vacantFrom = 0;
    for (const start of [...Float64Array.from(this.stretches.keys()).sort(), end]) {
      if (start - vacantFrom >= size) this.abuse ??= `it refused ${size} bytes, though it had room at ${vacantFrom}`;
      vacantFrom = start + Math.ceil((this.stretches.get(start) ?? 0) / alignment) * alignment;
    }
  }

  noteResize(address: number, oldSize: number, newSize: number, granted: boolean): void {
    this.callCount++;
    this.resizes.push(granted);
    this.requireLent(address, oldSize);
    if (!granted) return;
    this.stretches.set(address, newSize);
    this.lentBytes += newSize - oldSize;
  }

  noteReturn(address: number, size: number): void {
    this.requireLent(address, size);
    this.stretches.delete(address);
    this.lentBytes -= size;
  }

  lend(): number | undefined {
    this.isTouched = true;
    if (this.loans.length === 0) this.unasked = true;
    return this.loans.shift();
  }

  resize(): boolean {
    this.isTouched = true;
    if (this.resizes.length === 0) this.unasked = true;
    return this.resizes.shift() ?? false;
  }

  /** Whether the heap asked storage for more than the model did. */
  get hasUnusedAnswers(): boolean {
    return this.loans.length + this.resizes.length > 0;
  }

  private requireLent(address: number, size: number): void {
    this.isTouched = true;
    if (this.stretches.get(address) !== size)
      this.abuse ??= `${size} bytes at ${address} are not a stretch it had lent`;
  }
}

import { Ledger } from "../ledger.ts";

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
export class StorageLedger extends Ledger implements Lender {
  /** Set when the model needed an answer that the heap never asked storage for. */
  unasked = false;
  closed = false;
  /** Set by every entry and every question, for whoever wants to know if there has been one. */
  isTouched = true;
  private readonly loans: (number | undefined)[] = [];
  private readonly resizes: boolean[] = [];

  override noteLoan(address: number | undefined, size: number): void {
    this.isTouched = true;
    this.loans.push(address);
    super.noteLoan(address, size);
  }

  /** For storage that has its whole window to lend, and so may refuse only when no aligned stretch is vacant. */
  requireFull(size: number, alignment: number, capacity: number): void {
    if (size > capacity - this.lentBytes) return;
    const end = capacity - (capacity % alignment);
    let vacantFrom = 0;
    for (const start of [...Float64Array.from(this.sizes.keys()).sort(), end]) {
      if (start - vacantFrom >= size) this.abuse ??= `it refused ${size} bytes, though it had room at ${vacantFrom}`;
      vacantFrom = start + Math.ceil((this.sizes.get(start) ?? 0) / alignment) * alignment;
    }
  }

  override noteResize(address: number, oldSize: number, newSize: number, isGranted: boolean): void {
    this.resizes.push(isGranted);
    super.noteResize(address, oldSize, newSize, isGranted);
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

  protected override requireLent(address: number, size: number): void {
    this.isTouched = true;
    super.requireLent(address, size);
  }
}

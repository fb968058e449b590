import type { Bailout } from "../errors.ts";
import type { RequestStatus } from "../request-status.ts";
import type { Window } from "../storage/window.ts";

/**
 * Takes memory from storage within the limit, and counts it. Before it gives up, it has the heap collect once, and
 * before it believes storage's refusal, it gives back every cached segment.
 */
export class Budget {
  limit: number = Number.POSITIVE_INFINITY;
  realUsage = 0;
  realPeakUsage = 0;
  private readonly window: Window;
  private readonly status: RequestStatus;
  private readonly collect: () => number;

  constructor(window: Window, status: RequestStatus, collect: () => number) {
    this.status = status;
    this.window = window;
    this.collect = collect;
  }

  fits(size: number): boolean {
    return size <= this.limit - this.realUsage;
  }

  /** Bails out unless `size` more bytes fit, if need be after a collection. */
  requireRoom(size: number, triedBytes: number): void {
    if (!this.fits(size)) this.collect();
    if (!this.fits(size)) throw this.exhausted(triedBytes);
  }

  /** The offset of a new stretch. The real peak waits for `notePeak`, since the call may still bail out. */
  borrow(size: number, triedBytes: number): number {
    let offset = this.window.lend(size);
    if (offset < 0 && this.collect() > 0) offset = this.window.lend(size);
    if (offset < 0 && this.window.emptyCaches()) offset = this.window.lend(size);
    if (offset < 0) {
      const message = `Out of memory (allocated ${this.realUsage} bytes) (tried to allocate ${BigInt(triedBytes)} bytes)`;
      throw this.status.bailout(message, "out-of-memory");
    }
    this.realUsage += size;
    return offset;
  }

  resize(offset: number, oldSize: number, newSize: number): boolean {
    if (!this.window.resize(offset, oldSize, newSize)) return false;
    this.realUsage += newSize - oldSize;
    this.notePeak();
    return true;
  }

  repay(offset: number, size: number): void {
    this.realUsage -= size;
    this.window.release(offset, size);
  }

  notePeak(): void {
    this.realPeakUsage = Math.max(this.realPeakUsage, this.realUsage);
  }

  exhausted(triedBytes: number): Bailout {
    const message = `Allowed memory size of ${this.limit} bytes exhausted (tried to allocate ${BigInt(triedBytes)} bytes)`;
    return this.status.bailout(message, "limit");
  }

  endRequest(): void {
    this.realPeakUsage = this.realUsage;
  }
}

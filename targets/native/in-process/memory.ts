import { openSync, readSync } from "node:fs";
import type { Memory } from "../../../engine/adapter.ts";
import { libcFunction, requireKoffi } from "./system.ts";

/** A view is slow to make, so each covers a gigabyte. Only the bytes of blocks are ever touched. */
const WINDOW_BYTES = 2 ** 30;
const WINDOW_OVERHANG = 2 ** 21;
const MAX_WINDOWS = 4096;
/** Larger blocks are checked to be mapped before they are written, which turns a segfault into a `bounds` failure. */
const TRUSTED_BYTES = 2 ** 20;
const PAGE_BYTES = 2 ** 16;
const MS_ASYNC = 1;

/** The whole address space of this process. */
export class NativeMemory implements Memory {
  readonly isAddressSpace: boolean = true;
  readonly size: number = 2 ** 48;
  view: DataView = new DataView(new ArrayBuffer(0));
  private readonly windows: Map<number, DataView> = new Map();
  private readonly sync: ((address: number, size: number, flags: number) => number) | undefined;
  private readonly pageBytes: number;
  private base = -WINDOW_BYTES;
  private takenBytes = 0;
  private takenAsked = 0;
  private statm: number | undefined = undefined;
  private readonly statmText: Buffer = Buffer.alloc(32);

  constructor() {
    const posix = process.platform !== "win32";
    this.sync = posix ? libcFunction<(...values: number[]) => number>("int msync(uintptr_t, size_t, int)") : undefined;
    this.pageBytes = posix ? libcFunction<() => number>("int getpagesize()")() : PAGE_BYTES;
  }

  refresh(): void {}

  locate(address: number): number {
    if (address < this.base || address >= this.base + WINDOW_BYTES) this.moveTo(address);
    return address - this.base;
  }

  holds(start: number, end: number): boolean {
    if (!(start >= this.pageBytes && end <= this.size)) return false;
    if (end - start < TRUSTED_BYTES || this.sync === undefined) return true;
    const first = start - (start % this.pageBytes);
    return this.sync(first, end - first, MS_ASYNC) === 0;
  }

  /** The process's virtual size. Asking is slow, and the answer only matters over many rounds. */
  taken(): number {
    if (this.takenAsked++ % 16 !== 0) return this.takenBytes;
    if (process.platform !== "linux") this.takenBytes = process.memoryUsage.rss();
    else {
      // Into a buffer that is kept: a new one might come from the very allocator that is being measured.
      this.statm ??= openSync("/proc/self/statm", "r");
      const length = readSync(this.statm, this.statmText, 0, this.statmText.length, 0);
      this.takenBytes = Number.parseInt(this.statmText.toString("latin1", 0, length), 10) * this.pageBytes;
    }
    return this.takenBytes;
  }

  private moveTo(address: number): void {
    const index = Math.floor(address / WINDOW_BYTES);
    // koffi takes address 0 for null.
    this.base = Math.max(index * WINDOW_BYTES, this.pageBytes);
    if (this.windows.size > MAX_WINDOWS) this.windows.clear();
    this.view =
      this.windows.get(index) ?? new DataView(requireKoffi().view(BigInt(this.base), WINDOW_BYTES + WINDOW_OVERHANG));
    this.windows.set(index, this.view);
  }
}

import type { Allocator } from "./allocator.ts";
import { Allocators } from "./allocators.ts";
import { formatLeakReport, type LeakReport } from "./debug/leak-report.ts";
import { markEntryPoints } from "./debug/site.ts";
import { type BlockInfo, formatPointer, requireSize, type Site } from "./errors.ts";
import { type ByteSize, type HeapOptions, parseLimit } from "./options.ts";
import { type RequestResult, runRequest } from "./request.ts";

export type { RequestResult };

export interface WalkEntry extends BlockInfo {
  readonly persistent: boolean;
}

export interface ViewConstructor<View> {
  readonly BYTES_PER_ELEMENT: number;
  new (buffer: ArrayBuffer, byteOffset: number, length: number): View;
}

/** The emalloc API. A pointer is an offset into `bytes`, and never 0: a call that cannot be served throws `Bailout`. */
export class Heap {
  /** Whether a debug heap prints its leaks when a request ends. */
  reportMemleaks: boolean;
  /** The script that leak reports name. */
  script: string;
  readonly debug: boolean;
  /** @internal */
  readonly allocators: Allocators;
  private readonly allocator: Allocator;
  private readonly stderr: (text: string) => void;

  constructor(options: HeapOptions) {
    this.allocators = new Allocators(options);
    this.allocator = this.allocators.request;
    this.debug = Boolean(options.debug) && options.useZendAlloc !== false;
    this.reportMemleaks = options.reportMemleaks ?? true;
    this.script = options.script ?? globalThis.process?.argv?.[1] ?? "-";
    this.stderr = options.stderr ?? writeToStderr;
  }

  /** The whole window. With `wasm` storage, read it again after any call that allocates. */
  get bytes(): Uint8Array {
    return this.allocators.window.bytes;
  }

  get usage(): number {
    return this.allocators.zend?.usage ?? 0;
  }

  get peakUsage(): number {
    return this.allocators.zend?.peakUsage ?? 0;
  }

  get realUsage(): number {
    return this.allocators.zend?.budget.realUsage ?? 0;
  }

  get realPeakUsage(): number {
    return this.allocators.zend?.budget.realPeakUsage ?? 0;
  }

  get persistentUsage(): number {
    return this.allocators.persistentIfUsed?.usage ?? 0;
  }

  /** -1 if there is none. */
  get limit(): number {
    const limit = this.allocators.zend?.budget.limit ?? -1;
    return Number.isFinite(limit) ? limit : -1;
  }

  emalloc(size: number, site?: Site): number {
    return this.allocator.alloc(size, site);
  }

  /** At a multiple of `alignment`, a power of two up to the segment size. A realloc that moves it does not keep that. */
  emallocAligned(size: number, alignment: number, site?: Site): number {
    return this.allocator.allocAligned(size, alignment, site);
  }

  efree(pointer: number): void {
    this.allocator.free(pointer);
  }

  erealloc(pointer: number, size: number, site?: Site): number {
    return this.allocator.realloc(pointer, size, site);
  }

  ecalloc(count: number, size: number, site?: Site): number {
    return this.pecalloc(count, size, false, site);
  }

  /** `count * size + offset` bytes; bails out if that overflows. */
  safeEmalloc(count: number, size: number, offset = 0, site?: Site): number {
    return this.allocator.alloc(this.safeSize(count, size, offset), site);
  }

  safeErealloc(pointer: number, count: number, size: number, offset = 0, site?: Site): number {
    return this.allocator.realloc(pointer, this.safeSize(count, size, offset), site);
  }

  estrdup(pointer: number, site?: Site): number {
    return this.pestrdup(pointer, false, site);
  }

  /** Copies exactly `length` bytes, zeros too, and adds a terminator. */
  estrndup(pointer: number, length: number, site?: Site): number {
    return this.pestrndup(pointer, length, false, site);
  }

  pemalloc(size: number, persistent: boolean, site?: Site): number {
    if (!persistent) return this.allocator.alloc(size, site);
    requireSize(size);
    return this.allocators.persistent.alloc(size);
  }

  pefree(pointer: number, persistent: boolean): void {
    if (pointer !== 0) this.allocators.holderOf(pointer, persistent).free(pointer);
  }

  perealloc(pointer: number, size: number, persistent: boolean, site?: Site): number {
    return this.allocators.holderOf(pointer, persistent).realloc(pointer, size, site);
  }

  pecalloc(count: number, size: number, persistent: boolean, site?: Site): number {
    const total = this.safeSize(count, size, 0);
    const pointer = this.pemalloc(total, persistent, site);
    this.bytes.fill(0, pointer, pointer + total);
    return pointer;
  }

  safePemalloc(count: number, size: number, offset: number, persistent: boolean, site?: Site): number {
    return this.pemalloc(this.safeSize(count, size, offset), persistent, site);
  }

  safePerealloc(
    pointer: number,
    count: number,
    size: number,
    offset: number,
    persistent: boolean,
    site?: Site,
  ): number {
    return this.perealloc(pointer, this.safeSize(count, size, offset), persistent, site);
  }

  pestrdup(pointer: number, persistent: boolean, site?: Site): number {
    return this.pestrndup(pointer, this.stringLength(pointer), persistent, site);
  }

  pestrndup(pointer: number, length: number, persistent: boolean, site?: Site): number {
    this.requireRange(pointer, length);
    const copy = this.pemalloc(length + 1, persistent, site);
    this.bytes.copyWithin(copy, pointer, pointer + length)[copy + length] = 0;
    return copy;
  }

  /** How many bytes of a block, request-bound or persistent, may be used. */
  blockSize(pointer: number): number {
    return this.allocators.ownerOf(pointer).blockSize(pointer);
  }

  /** Stores text in a new block, as UTF-8 with a terminator. */
  allocString(text: string, persistent = false, site?: Site): number {
    const encoded = new TextEncoder().encode(text);
    const pointer = this.pemalloc(encoded.length + 1, persistent, site);
    this.bytes.set(encoded, pointer);
    this.bytes[pointer + encoded.length] = 0;
    return pointer;
  }

  /** Reads UTF-8: `length` bytes, or up to the terminator. */
  readString(pointer: number, length: number = this.stringLength(pointer)): string {
    this.requireRange(pointer, length);
    return new TextDecoder("utf-8", { ignoreBOM: true }).decode(this.bytes.slice(pointer, pointer + length));
  }

  /** A typed array from any byte of a block, by default to its end. Growth of `wasm` storage detaches it. */
  view<View>(type: ViewConstructor<View>, pointer: number, length?: number): View {
    const room = Math.floor(this.allocators.bytesLeftAt(pointer) / type.BYTES_PER_ELEMENT);
    requireSize(length ?? room, "length");
    if (length !== undefined && length > room) {
      throw new RangeError(`From ${formatPointer(pointer)}, the block holds ${room} such elements, not ${length}`);
    }
    return new type(this.bytes.buffer as ArrayBuffer, pointer, length ?? room);
  }

  /** Every live block, in address order. */
  walk(): WalkEntry[] {
    this.allocators.requireOpen();
    const { zend, persistentIfUsed } = this.allocators;
    return [
      ...(zend ? this.allocator.liveBlocks() : []).map((block) => ({ ...block, persistent: false })),
      ...(persistentIfUsed?.liveBlocks() ?? []).map((block) => ({ ...block, persistent: true })),
    ].sort((a, b) => a.pointer - b.pointer);
  }

  /** Returns wholly free runs to their segments, and says how many bytes that was. */
  gc(): number {
    this.allocators.requireOpen();
    return this.allocators.zend ? this.allocator.gc() : 0;
  }

  /** False, with the old limit kept, if real usage cannot be brought under the new one. -1 is no limit. */
  setLimit(limit: ByteSize): boolean {
    this.allocators.requireOpen();
    const size = parseLimit(limit, RangeError);
    return this.allocators.zend?.setLimit(size) ?? true;
  }

  /** Abandons the request, as running out of memory does. */
  bailout(message = "Bailout"): never {
    throw this.allocators.status.bailout(message, "requested");
  }

  /** Ends the request: every request-bound block is gone. `unclean` says that it ended in an error of your own. */
  reset(options?: { listLeaks?: boolean; unclean?: boolean }): LeakReport {
    const { allocator, allocators } = this;
    allocators.requireOpen();
    const clean = allocators.status.clean && !options?.unclean;
    allocators.status.clean = true;
    if (!allocators.zend) return { clean, count: 0, bytes: 0, leaks: [] };
    const { liveCount: count, liveBytes: bytes } = allocator;
    const leaks =
      this.debug || options?.listLeaks || count === 0 ? (count > 0 ? allocator.liveBlocks() : []) : undefined;
    try {
      allocator.reset();
    } finally {
      allocators.window.compact();
      if (this.debug && this.reportMemleaks && leaks?.length) {
        this.stderr(formatLeakReport(leaks, clean, this.script, new Date()));
      }
    }
    return { clean, count, bytes, leaks };
  }

  /** Runs `body` as one request: catches its bailout, and resets however it ends. Requests cannot nest. */
  request<T>(body: (heap: Heap) => T): RequestResult<T> {
    return this.allocators.status.runAlone(() => runRequest(this, body));
  }

  /** Checks every internal invariant and, on a debug heap, every guard and freed block. Throws `HeapError`. */
  verify(): void {
    this.allocators.requireOpen();
    this.allocator.verify();
    this.allocators.persistentIfUsed?.verify();
  }

  /** Gives everything back to storage. Later calls throw. */
  dispose(): void {
    this.allocators.dispose();
  }

  private safeSize(count: number, size: number, offset: number): number {
    requireSize(count, "count");
    requireSize(size);
    requireSize(offset, "offset");
    const total = count * size + offset;
    if (total <= Number.MAX_SAFE_INTEGER) return total;
    const sum = `${BigInt(count)} * ${BigInt(size)} + ${BigInt(offset)}`;
    throw this.allocators.status.bailout(`Possible integer overflow in memory allocation (${sum})`, "overflow");
  }

  private requireRange(pointer: number, length: number): void {
    this.allocators.requireOpen();
    requireSize(length, "length");
    if (!Number.isInteger(pointer) || pointer <= 0 || pointer + length > this.bytes.length) {
      throw new RangeError(`${length} bytes at ${formatPointer(pointer)} lie outside the heap`);
    }
  }

  private stringLength(pointer: number): number {
    this.requireRange(pointer, 1);
    const end = this.bytes.indexOf(0, pointer);
    if (end < 0) throw new RangeError(`The string at ${formatPointer(pointer)} has no terminator`);
    return end - pointer;
  }
}

// biome-ignore format: a list
markEntryPoints(Heap.prototype, [
  "emalloc", "emallocAligned", "erealloc", "ecalloc", "safeEmalloc", "safeErealloc", "estrdup", "estrndup", "pemalloc",
  "perealloc", "pecalloc", "safePemalloc", "safePerealloc", "pestrdup", "pestrndup", "allocString",
]);

function writeToStderr(text: string): void {
  if (globalThis.process?.stderr) process.stderr.write(text);
  else console.error(text.trimEnd());
}

export function createHeap(options: HeapOptions = {}): Heap {
  return new Heap(options);
}

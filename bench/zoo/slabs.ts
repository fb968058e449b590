import type { Target, TargetHeap } from "../../targets/javascript/target.ts";

export type SlabFault =
  | "counter-8-bits"
  | "class-edge"
  | "last-block-overhangs"
  | "grows-too-little"
  | "grows-far-too-much"
  | "growth-loses-last-page"
  | "reset-keeps-lists"
  | "reset-when-empty"
  | "large-calloc-dirty"
  | "spans-never-reused"
  | "alignment-capped"
  | "copy-length-16-bits"
  | "shrink-copies-old-length"
  | "full-page-loops";

const PAGE = 4096;
const MAX_BYTES = 2 ** 24;
const CLASSES = [8, 16, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048];

interface Span {
  readonly start: number;
  readonly size: number;
  /** 0 for a span that is one large block. */
  blockSize: number;
  used: number;
}

/** Size classes on pages, and whole spans for large blocks, in a buffer that is replaced as it grows. */
class Slabs implements TargetHeap {
  private readonly fault: SlabFault | undefined;
  private bytes: Uint8Array = new Uint8Array(16 * PAGE);

  private top = PAGE;
  private readonly spans: Map<number, Span> = new Map();
  private readonly isTaken: Uint8Array = new Uint8Array(MAX_BYTES / PAGE + 1);
  private lists: number[][] = CLASSES.map(() => []);

  constructor(fault: SlabFault | undefined) {
    this.fault = fault;
  }

  memory(): ArrayBufferLike {
    return this.bytes.buffer;
  }

  reset(): void {
    if (this.fault === "reset-when-empty" && this.top === PAGE) throw new TypeError("there is no first span");
    this.top = PAGE;
    this.spans.clear();
    this.isTaken.fill(0);
    this.lists = this.lists.map((list, index) => (this.fault === "reset-keeps-lists" && index === 9 ? list : []));
  }

  alloc(size: number): number {
    const index = CLASSES.findIndex((each) => each + Number(this.fault === "class-edge" && each === 768) >= size);
    if (index < 0) return this.takeSpan(size, PAGE, 0)?.start ?? 0;
    const [list, blockSize] = [this.lists[index], CLASSES[index]];
    if (list.length === 0) {
      const span = this.takeSpan(PAGE, PAGE, blockSize);
      if (span === undefined) return 0;
      const round = this.fault === "last-block-overhangs" && blockSize === 192 ? Math.ceil : Math.floor;
      for (let place = round(PAGE / blockSize) - 1; place >= 0; place--) list.push(span.start + place * blockSize);
    }
    const pointer = list.pop() as number;
    const span = this.spanOf(pointer);
    if (span) span.used = this.fault === "counter-8-bits" ? (span.used + 1) & 0xff : span.used + 1;
    return pointer;
  }

  calloc(count: number, size: number): number {
    const pointer = this.alloc(count * size);
    const trustsPages = this.fault === "large-calloc-dirty" && count * size >= 32 * PAGE;
    if (pointer !== 0 && !trustsPages) this.bytes.fill(0, pointer, pointer + count * size);
    return pointer;
  }

  alignedAlloc(alignment: number, size: number): number {
    const kept = this.fault === "alignment-capped" ? Math.min(alignment, 8 * PAGE) : alignment;
    return this.takeSpan(size, Math.max(PAGE, kept), 0)?.start ?? 0;
  }

  realloc(pointer: number, size: number): number {
    const span = this.spanOf(pointer) as Span;
    const room = span.blockSize || span.size;
    if (size <= room && size > room / 4) return pointer;
    const moved = this.alloc(size);
    if (moved === 0) return 0;
    let length = this.fault === "shrink-copies-old-length" && room <= 256 ? room : Math.min(room, size);
    if (this.fault === "copy-length-16-bits") length &= 0xffff;
    this.bytes.copyWithin(moved, pointer, pointer + length);
    this.free(pointer);
    return moved;
  }

  free(pointer: number): void {
    const span = this.spanOf(pointer);
    if (span === undefined) return;
    if (span.blockSize > 0) {
      const index = CLASSES.indexOf(span.blockSize);
      this.lists[index].push(pointer);
      while (this.fault === "full-page-loops" && span.blockSize === 256 && span.used * span.blockSize === PAGE);
      if (--span.used !== 0) return;
      this.lists[index] = this.lists[index].filter((block) => block - (block % PAGE) !== span.start);
    }
    this.spans.delete(span.start);
    if (this.fault !== "spans-never-reused" || span.blockSize > 0) this.mark(span, 0);
  }

  private spanOf(pointer: number): Span | undefined {
    return this.spans.get(pointer - (pointer % PAGE));
  }

  private takeSpan(wanted: number, alignment: number, blockSize: number): Span | undefined {
    const size = Math.max(1, Math.ceil(wanted / PAGE)) * PAGE;
    const start = this.findRoom(size, alignment);
    if (start + size > MAX_BYTES) return undefined;
    if (start + size > this.bytes.length) this.grow(this.fault === "grows-too-little" ? this.top + size : start + size);
    this.top = Math.max(this.top, start + size);
    const span = { start, size, blockSize, used: 0 };
    this.spans.set(start, span);
    this.mark(span, 1);
    return span;
  }

  private findRoom(size: number, alignment: number): number {
    for (let start = PAGE; ; ) {
      start = Math.ceil((this.isTaken.indexOf(0, start / PAGE) * PAGE) / alignment) * alignment;
      const obstacle = this.isTaken.subarray(start / PAGE, (start + size) / PAGE).indexOf(1);
      if (obstacle < 0) return start;
      start += obstacle * PAGE;
    }
  }

  private mark({ start, size }: Span, isTaken: number): void {
    this.isTaken.fill(isTaken, start / PAGE, (start + size) / PAGE);
  }

  private grow(needed: number): void {
    const muddlesUnits = this.fault === "grows-far-too-much" && needed > 2 ** 20;
    const grown = new Uint8Array(muddlesUnits ? 2 ** 30 : Math.min(MAX_BYTES, Math.max(needed, 2 * this.bytes.length)));
    const isFull = this.fault === "growth-loses-last-page" && this.top === this.bytes.length;
    grown.set(this.bytes.subarray(0, isFull ? this.top - PAGE : this.top));
    this.bytes = grown;
  }
}

export function slabs(fault?: SlabFault): Target {
  return { name: `slabs-${fault ?? "correct"}`, create: () => new Slabs(fault) };
}

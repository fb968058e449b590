import { type Place, RealMemory } from "./real-memory.ts";
import type { Placed, ReferenceHeap } from "./reference-heap.ts";
import {
  CLASS_OF,
  HUGE_RECORD,
  LARGEST_SMALL,
  PAGE,
  reasonFor,
  roundToPages,
  roundUp,
  SIZE_CLASSES,
  type SizeClass,
} from "./rules.ts";
import type { Segment } from "./segment.ts";
import type { Lender } from "./storage-ledger.ts";

export type { Placed, ReferenceHeap };

interface Run extends Place {
  /** The first block that has never been handed out. */
  next: number;
  liveCount: number;
}

interface Bin {
  runs: Run[];
  freed: ModelBlock[];
  /** The newest run, while it has blocks that have never been handed out. */
  open: Run | undefined;
  /** A run has been emptied since the last collection. */
  hasEmptied: boolean;
}

/** A small block has a run, a large one a segment, a huge one a record. */
interface ModelBlock extends Placed {
  readonly run: Run | undefined;
  readonly segment: Segment | undefined;
  readonly record: ModelBlock | undefined;
}

/** The placement rules of the Zend heap, written as they read. */
export class HeapModel implements ReferenceHeap<ModelBlock> {
  usage = 0;
  peakUsage = 0;
  private readonly memory: RealMemory;
  private readonly lender: Lender;
  private readonly segmentSize: number;
  private bins: (Bin | undefined)[] = [];

  /** Undefined if storage refuses the first segment. `neighbour` is the heap that already borrows from it. */
  static open(segmentSize: number, lender: Lender, neighbour?: HeapModel): HeapModel | undefined {
    const heap = new HeapModel(segmentSize, lender);
    heap.memory.neighbour = neighbour?.memory;
    if (neighbour) neighbour.memory.neighbour = heap.memory;
    return heap.memory.addSegment(segmentSize) && heap;
  }

  private constructor(segmentSize: number, lender: Lender) {
    this.segmentSize = segmentSize;
    this.lender = lender;
    this.memory = new RealMemory(segmentSize, lender, () => this.gc());
    this.emptyBins();
  }

  get realUsage(): number {
    return this.memory.realUsage;
  }

  get realPeakUsage(): number {
    return this.memory.realPeakUsage;
  }

  get refusal(): string {
    return this.memory.refusal;
  }

  alloc(size: number): ModelBlock | undefined {
    const block =
      size <= LARGEST_SMALL
        ? this.allocSmall(CLASS_OF[size])
        : this.isHuge(size)
          ? this.allocHuge(roundToPages(size))
          : this.allocLarge(roundToPages(size));
    if (block !== undefined) this.count(block.size);
    return block;
  }

  allocAligned(size: number, alignment: number): ModelBlock | undefined {
    if (alignment <= PAGE) return this.alloc(roundUp(Math.max(size, 1), alignment));
    const kept = roundToPages(Math.max(size, 1));
    const taken = kept + alignment - PAGE;
    if (this.isHuge(taken)) return this.alloc(Math.max(size, this.segmentSize));
    const place = this.memory.takePages(taken);
    if (place === undefined) return undefined;
    const address = roundUp(place.address, alignment);
    const before = address - place.address;
    if (before > 0) place.segment.give(place.address, before);
    if (before + kept < taken) place.segment.give(address + kept, taken - before - kept);
    this.count(kept);
    return { address, size: kept, run: undefined, segment: place.segment, record: undefined };
  }

  free(block: ModelBlock): void {
    this.usage -= block.size;
    if (block.run !== undefined) {
      const bin = this.bins[CLASS_OF[block.size].index] as Bin;
      bin.freed.push(block);
      if (--block.run.liveCount === 0) bin.hasEmptied = true;
    } else if (block.segment !== undefined) {
      block.segment.give(block.address, block.size);
      this.memory.retireIfEmpty(block.segment);
    } else if (block.record !== undefined) {
      this.free(block.record);
      this.memory.realUsage -= block.size;
    }
  }

  realloc(block: ModelBlock, size: number): ModelBlock | undefined {
    if (block.run !== undefined) {
      if (size > block.size) return this.move(block, size, false);
      const index = CLASS_OF[block.size].index;
      return index > 0 && size < SIZE_CLASSES[index - 1].size ? this.move(block, size, true) : block;
    }
    if (size <= LARGEST_SMALL || this.isHuge(size) !== this.isHuge(block.size)) return this.move(block, size, false);
    const newSize = roundToPages(size);
    const growth = newSize - block.size;
    if (growth === 0) return block;
    if (block.segment === undefined) {
      if (!this.memory.makeRoom(growth, newSize)) return undefined;
      if (!this.lender.resize(block.address, block.size, newSize)) {
        const moved = this.move(block, size, false);
        if (moved !== undefined || reasonFor(this.refusal) !== "out-of-memory") return moved;
        // The cached segments have gone back by now, which may have cleared the way.
        if (!this.lender.resize(block.address, block.size, newSize)) return undefined;
      }
      this.memory.realUsage += growth;
      this.memory.realPeakUsage = Math.max(this.realPeakUsage, this.realUsage);
    } else if (growth < 0) block.segment.give(block.address + newSize, -growth);
    else if (!block.segment.take(block.address + block.size, growth)) return this.move(block, size, false);
    this.count(growth);
    return { address: block.address, size: newSize, run: undefined, segment: block.segment, record: block.record };
  }

  gc(): number {
    let collected = 0;
    for (const { index, runPages } of SIZE_CLASSES) {
      const bin = this.bins[index];
      if (!bin?.hasEmptied) continue;
      bin.hasEmptied = false;
      if (!bin.runs.some((run) => run.liveCount === 0)) continue;
      for (const run of bin.runs) {
        if (run.liveCount > 0) continue;
        run.segment.give(run.address, runPages * PAGE);
        collected += runPages * PAGE;
      }
      bin.runs = bin.runs.filter((run) => run.liveCount > 0);
      bin.freed = bin.freed.filter((block) => block.run?.liveCount !== 0);
      if (bin.open?.liveCount === 0) bin.open = undefined;
    }
    for (const segment of [...this.memory.segments]) this.memory.retireIfEmpty(segment);
    return collected;
  }

  setLimit(limit: number): boolean {
    return this.memory.setLimit(limit);
  }

  reset(): void {
    this.memory.endRequest();
    this.emptyBins();
    this.usage = 0;
    this.peakUsage = 0;
  }

  private emptyBins(): void {
    this.bins = SIZE_CLASSES.map(() => undefined);
  }

  private isHuge(size: number): boolean {
    return size > this.segmentSize - PAGE;
  }

  private count(size: number): void {
    this.usage += size;
    this.peakUsage = Math.max(this.peakUsage, this.usage);
  }

  private allocSmall({ index, size, runPages }: SizeClass): ModelBlock | undefined {
    this.bins[index] ??= { runs: [], freed: [], open: undefined, hasEmptied: false };
    const bin = this.bins[index];
    const freed = bin.freed.pop();
    if (freed?.run !== undefined) {
      freed.run.liveCount++;
      return freed;
    }
    if (bin.open === undefined) {
      const place = this.memory.takePages(runPages * PAGE);
      if (place === undefined) return undefined;
      bin.open = { segment: place.segment, address: place.address, next: place.address, liveCount: 0 };
      bin.runs.push(bin.open);
    }
    const run = bin.open;
    const address = run.next;
    run.next += size;
    run.liveCount++;
    if (run.next + size > run.address + runPages * PAGE) bin.open = undefined;
    return { address, size, run, segment: undefined, record: undefined };
  }

  private allocLarge(size: number): ModelBlock | undefined {
    const place = this.memory.takePages(size);
    return place && { address: place.address, size, run: undefined, segment: place.segment, record: undefined };
  }

  private allocHuge(size: number): ModelBlock | undefined {
    const memory = this.memory;
    const address = memory.makeRoom(size, size) ? memory.borrow(size, size) : undefined;
    if (address === undefined) return undefined;
    const record = this.alloc(HUGE_RECORD);
    if (record === undefined) memory.realUsage -= size;
    memory.realPeakUsage = Math.max(memory.realPeakUsage, memory.realUsage);
    return record && { address, size, run: undefined, segment: undefined, record };
  }

  private move(block: ModelBlock, size: number, bothCountTowardPeak: boolean): ModelBlock | undefined {
    const peakBefore = this.peakUsage;
    const moved = this.alloc(size);
    if (moved === undefined) return undefined;
    this.free(block);
    if (!bothCountTowardPeak) this.peakUsage = Math.max(peakBefore, this.usage);
    return moved;
  }
}

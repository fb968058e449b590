import { formatPointer, HeapError } from "../errors.ts";
import type { HeapState } from "./heap-state.ts";
import type { PageMap } from "./page-map.ts";
import type { Segment } from "./segment.ts";
import { BLOCK_BYTES, CLASS_COUNT, PAGE_BYTES, RUN_BLOCKS, SMALL_CLASSES } from "./size-classes.ts";
import { type Extent, extentsOf } from "./walk.ts";

function corrupt(what: string, pointer?: number): HeapError {
  return new HeapError(
    "corrupt",
    `Heap corrupt: ${what}${pointer === undefined ? "" : ` at ${formatPointer(pointer)}`}`,
  );
}

/** Checks each structure, and that the counters add up to what the structures hold. */
export function verifyAllocator(allocator: HeapState): void {
  const { pages, stacks, budget, window } = allocator;
  const segments = pages.list.toArray();
  const runCounts = new Array<number>(CLASS_COUNT).fill(0);
  const runNumbers = new Map<number, number>();
  let usage = 0;
  pages.recent.settle();
  verifyOrder(segments, pages.list.count);
  for (const segment of segments) {
    for (const { kind, page, pageCount } of verifySegment(pages.map, segment)) {
      if (kind === "large") usage += pageCount * PAGE_BYTES;
      if (kind === "run") runNumbers.set(page, runCounts[pages.map.classes[page]]++);
    }
  }
  for (const sizeClass of SMALL_CLASSES) {
    if (stacks.blockCount(sizeClass) !== runCounts[sizeClass] * RUN_BLOCKS[sizeClass]) {
      throw corrupt(`the free and live ${BLOCK_BYTES[sizeClass]}-byte blocks do not add up to their runs`);
    }
    if (runCounts[sizeClass] > 0) verifyFreeBlocks(allocator, sizeClass, runNumbers);
    usage += stacks.liveCount(sizeClass) * BLOCK_BYTES[sizeClass];
  }
  let hugeBytes = 0;
  for (const pointer of allocator.huge.records.keys()) hugeBytes += allocator.blockSize(pointer);
  const realUsage = (segments.length + pages.cache.offsets.length) * window.segmentBytes + hugeBytes;
  if (allocator.usage !== usage + hugeBytes) throw corrupt(`usage is ${allocator.usage}, not ${usage + hugeBytes}`);
  if (budget.realUsage !== realUsage) throw corrupt(`real usage is ${budget.realUsage}, not ${realUsage}`);
  if (realUsage > budget.limit) throw corrupt(`real usage, ${realUsage}, is past the limit, ${budget.limit}`);
  if (allocator.peakUsage < allocator.usage || budget.realPeakUsage < realUsage) throw corrupt("a peak is too low");
}

function verifyOrder(segments: readonly Segment[], count: number): void {
  if (segments.length !== count) throw corrupt(`the list holds ${segments.length} segments, not ${count}`);
  for (let index = 1; index < segments.length; index++) {
    const segment = segments[index];
    const start = (segment.firstPage - 1) * PAGE_BYTES;
    if (segment.previous !== segments[index - 1] || segment.place <= segment.previous.place) {
      throw corrupt("a segment is out of order", start);
    }
    if (segment.isEmpty) throw corrupt("an empty segment is still in the list", start);
  }
}

function verifySegment(map: PageMap, segment: Segment): Extent[] {
  const extents = extentsOf(map, segment);
  for (const [index, { kind, page, pageCount }] of extents.entries()) {
    if (pageCount === 0 || page + pageCount > segment.tailPage) {
      throw corrupt("the page map is damaged", page * PAGE_BYTES);
    }
    if (kind !== "run") requireUnmarked(map, page + 1, page + pageCount - (kind === "hole" ? 1 : 0));
    if (kind !== "hole") continue;
    if (map.spans[page + pageCount - 1] !== -pageCount || (extents[index + 1]?.kind ?? "hole") === "hole") {
      throw corrupt("a hole has no proper end", page * PAGE_BYTES);
    }
  }
  if (!segment.holes.matches(extents.filter(({ kind }) => kind === "hole")) || segment.tailPage > segment.endPage) {
    throw corrupt("a segment miscounts its free pages", (segment.firstPage - 1) * PAGE_BYTES);
  }
  requireUnmarked(map, segment.tailPage, segment.endPage);
  return extents;
}

function requireUnmarked({ spans, classes }: PageMap, from: number, to: number): void {
  for (let page = from; page < to; page++) {
    if ((spans[page] | classes[page]) !== 0)
      throw corrupt("a page keeps the mark of an earlier use", page * PAGE_BYTES);
  }
}

/** One mark per block of a class; kept, since a new typed array costs more than verifying a small heap. */
let marks = new Uint8Array(0);

/** `runNumbers` gives each run's number within its class, by its first page. */
function verifyFreeBlocks(
  { pages: { map }, stacks }: HeapState,
  sizeClass: number,
  runNumbers: ReadonlyMap<number, number>,
): void {
  const size = BLOCK_BYTES[sizeClass];
  const runBlocks = RUN_BLOCKS[sizeClass];
  const pointers = stacks.freeBlocks(sizeClass);
  if (marks.length < stacks.blockCount(sizeClass)) marks = new Uint8Array(2 * stacks.blockCount(sizeClass));
  const isFree = marks.fill(0, 0, stacks.blockCount(sizeClass));
  for (let index = 0, lastRun = -1, firstMark = 0; index < pointers.length; index++) {
    const pointer = pointers[index];
    const run = (pointer >> 12) - map.spans[pointer >> 12];
    const place = ((pointer - (run << 12)) / size) | 0;
    if (map.classes[pointer >> 12] !== sizeClass || (run << 12) + place * size !== pointer || place >= runBlocks) {
      throw corrupt(`something that is not a ${size}-byte block was freed as one`, pointer);
    }
    if (run !== lastRun) firstMark = (runNumbers.get(run) ?? 0) * runBlocks;
    lastRun = run;
    if (isFree[firstMark + place]++ > 0) throw corrupt("a block was freed twice", pointer);
  }
}

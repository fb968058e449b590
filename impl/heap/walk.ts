import type { BlockInfo } from "../errors.ts";
import type { HeapState } from "./heap-state.ts";
import type { PageMap } from "./page-map.ts";
import type { Segment } from "./segment.ts";
import { BLOCK_BYTES, PAGE_BYTES, RUN_BLOCKS, RUN_PAGES, SMALL_CLASSES } from "./size-classes.ts";

/** A row of pages with one use. */
export interface Extent {
  readonly kind: "run" | "large" | "hole";
  readonly page: number;
  readonly pageCount: number;
}

/** What lies below a segment's tail, in address order. */
export function extentsOf(map: PageMap, segment: Segment): Extent[] {
  const extents: Extent[] = [];
  for (let page = segment.firstPage; page < segment.tailPage; ) {
    const sizeClass = map.classes[page];
    const span = map.spans[page];
    const pageCount = sizeClass !== 0 ? RUN_PAGES[sizeClass] : Math.abs(span);
    extents.push({ kind: sizeClass !== 0 ? "run" : span > 0 ? "large" : "hole", page, pageCount });
    // A damaged map must not stall the walk that is there to find it.
    page += Math.max(pageCount, 1);
  }
  return extents;
}

export function listLiveBlocks(allocator: HeapState): BlockInfo[] {
  const { map, list } = allocator.pages;
  allocator.pages.recent.settle();
  const hidden = hiddenBlocks(allocator);
  const blocks: BlockInfo[] = [];
  let nextHidden = 0;
  for (const segment of list.toArray().sort((a, b) => a.firstPage - b.firstPage)) {
    for (const { kind, page, pageCount } of extentsOf(map, segment)) {
      if (kind === "large") blocks.push({ pointer: page * PAGE_BYTES, size: pageCount * PAGE_BYTES });
      if (kind !== "run") continue;
      const size = BLOCK_BYTES[map.classes[page]];
      const end = page * PAGE_BYTES + RUN_BLOCKS[map.classes[page]] * size;
      for (let pointer = page * PAGE_BYTES; pointer < end; pointer += size) {
        if (hidden[nextHidden] === pointer) nextHidden++;
        else blocks.push({ pointer, size });
      }
    }
  }
  for (const pointer of allocator.huge.records.keys()) blocks.push({ pointer, size: allocator.blockSize(pointer) });
  return blocks.sort((a, b) => a.pointer - b.pointer);
}

/** The small blocks that are no user's, in address order: the free ones, and the records of huge blocks. */
function hiddenBlocks({ stacks, huge }: HeapState): Int32Array {
  const parts: ArrayLike<number>[] = [[...huge.records.values()]];
  for (const sizeClass of SMALL_CLASSES) {
    if (stacks.blockCount(sizeClass) > 0) parts.push(stacks.freeBlocks(sizeClass));
  }
  const hidden = new Int32Array(parts.reduce((total, part) => total + part.length, 0));
  let filled = 0;
  for (const part of parts) {
    hidden.set(part, filled);
    filled += part.length;
  }
  return hidden.sort();
}

import type { FreeStacks } from "./free-stacks.ts";
import type { Pages } from "./pages.ts";
import { PAGE_BYTES, RUN_BLOCKS, RUN_PAGES, SMALL_CLASSES } from "./size-classes.ts";

/** Returns every wholly free run to its segment, and retires the segments that this empties. */
export class Collector {
  private readonly pages: Pages;
  private readonly stacks: FreeStacks;
  /** Free blocks per run, at its first page. All zero between collections. */
  private readonly freeCounts: Uint16Array;

  constructor(pages: Pages, stacks: FreeStacks) {
    this.pages = pages;
    this.stacks = stacks;
    this.freeCounts = new Uint16Array(pages.map.spans.length);
  }

  /** The bytes of the runs it returned. */
  collect(): number {
    let pageCount = 0;
    for (const sizeClass of SMALL_CLASSES) {
      const freeCount = this.stacks.blockCount(sizeClass) - this.stacks.liveCount(sizeClass);
      if (freeCount >= RUN_BLOCKS[sizeClass]) pageCount += this.collectClass(sizeClass) * RUN_PAGES[sizeClass];
    }
    if (pageCount > 0) for (const segment of this.pages.list.toArray()) this.pages.retireIfEmpty(segment);
    return pageCount * PAGE_BYTES;
  }

  private collectClass(sizeClass: number): number {
    const { freeCounts, pages } = this;
    const spans = pages.map.spans;
    const runBlocks = RUN_BLOCKS[sizeClass];
    const runOf = (pointer: number): number => (pointer >> 12) - spans[pointer >> 12];
    const runs: number[] = [];
    for (const pointer of this.stacks.freeBlocks(sizeClass)) {
      if (freeCounts[runOf(pointer)]++ === 0) runs.push(runOf(pointer));
    }
    const freeRuns = runs.filter((run) => freeCounts[run] === runBlocks);
    if (freeRuns.length > 0) this.stacks.removeWhere(sizeClass, (pointer) => freeCounts[runOf(pointer)] === runBlocks);
    for (const run of runs) freeCounts[run] = 0;
    for (const run of freeRuns) {
      pages.map.markRun(run, RUN_PAGES[sizeClass], 0);
      pages.give(run, RUN_PAGES[sizeClass]);
    }
    return freeRuns.length;
  }
}

/** A fresh, empty heap of the allocator under test. Each optional function switches on the checks that need it. */
export interface TargetHeap {
  /** The current buffer, which pointers are offsets into. It may be replaced on growth. */
  memory(): ArrayBufferLike;
  /** 0 refuses. */
  alloc(size: number): number;
  free(pointer: number): unknown;
  realloc?(pointer: number, size: number): number;
  calloc?(count: number, size: number): number;
  alignedAlloc?(alignment: number, size: number): number;
  usableSize?(pointer: number): number;
  liveBlocks?(): number;
  /** Drops every block. */
  reset?(): unknown;
  dispose?(): unknown;
}

export interface Target {
  /** Names the folder of its saved cases. */
  name?: string;
  /** Promised for every block. Default 8. */
  alignment?: number;
  /** True promises that once all is freed, the largest block of a fresh heap can be had again. */
  coalesces?: boolean;
  /** What `realloc(pointer, 0)` does when it returns 0: frees the block, or refuses and keeps it. Unset: never tried. */
  reallocZero?: "frees" | "keeps";
  create(): TargetHeap;
}

/** Only adds types. */
export function defineTarget(target: Target): Target {
  return target;
}

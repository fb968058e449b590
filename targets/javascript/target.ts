/** What `alloc` gives, and the other functions get back: an offset, or a handle that has one. */
export type Pointer = number | bigint | { readonly offset: number | bigint };

/**
 * A fresh, empty heap of the allocator under test. Each optional function switches on the checks that need it.
 * `Answer` is a `Block`, or a refusal: `null`, `undefined` or -1; also 0, where there is a `memory()` with no block there.
 */
interface HeapCalls<Block, Answer> {
  alloc(size: number): Answer;
  free(pointer: Block): unknown;
  realloc?(pointer: Block, size: number): Answer;
  calloc?(count: number, size: number): Answer;
  alignedAlloc?(alignment: number, size: number): Answer;
  /** For a block that was asked for with an alignment, which it keeps. */
  alignedRealloc?(pointer: Block, oldSize: number, alignment: number, size: number): Answer;
  /** For a block that was born zeroed: what it gains is zero. */
  rezalloc?(pointer: Block, size: number): Answer;
  /** The size and alignment are as last asked for; the alignment is 0 if none was. */
  freeSized?(pointer: Block, size: number, alignment: number): unknown;
  usableSize?(pointer: Block): number;
  liveBlocks?(): number;
  /** The allocator's own integrity check: it throws, or returns false, if the heap is damaged. */
  check?(): unknown;
  /** Any call that must leave blocks alone: trim, collect, statistics, an option. */
  poke?(choice: number): unknown;
  /** Drops every block. */
  reset?(): unknown;
  dispose?(): unknown;
}

/** The usual heap: pointers are offsets into a buffer, and 0 refuses. */
export interface TargetHeap extends HeapCalls<number, number> {
  /** The current buffer. It may be replaced on growth. */
  memory(): ArrayBufferLike;
}

/** Any heap. One with no `memory()` hands out ranges from 0 up to its `capacity`. */
export type AnyHeap = HeapCalls<Pointer, Pointer | null | undefined> &
  ({ memory(): ArrayBufferLike } | { readonly memory?: undefined; readonly capacity: number | bigint });

export interface Target<Heap extends AnyHeap = TargetHeap> {
  /** Names the folder of its saved cases. */
  name?: string;
  /** Promised for every block. Default 8, or 1 with no `memory()`. */
  alignment?: number;
  /** True promises that once all is freed, the largest block of a fresh heap can be had again. */
  coalesces?: boolean;
  /** True promises that a size just freed can be had again. */
  reuses?: boolean;
  /** What `realloc(pointer, 0)` does when it refuses: frees the block, or keeps it. Unset: never tried. */
  reallocZero?: "frees" | "keeps";
  /** No request is larger. */
  maxSize?: number;
  /** Whether an answer of 0 is a block, rather than a refusal. Unset: probing finds out. */
  zeroIsOffset?: boolean;
  /** A throw in a request is a refusal. It ends the case, and is no failure. */
  trapsToRefuse?: boolean;
  create(): Heap;
}

/** Only adds types. */
export function defineTarget(target: Target): Target;
export function defineTarget<Heap extends AnyHeap>(target: Target<Heap>): Target<Heap>;
export function defineTarget(target: Target<AnyHeap>): Target<AnyHeap> {
  return target;
}

/*
 * The functions that allocators are known to have. For each call, the first that is defined is the usual one, and the
 * rest are further ones. Each is listed only with the arguments and on the blocks that its documentation allows.
 */
import type { Query } from "../../cases/calls/signature.ts";
import type { CallName } from "../../cases/calls/table.ts";

export type Table = Readonly<Partial<Record<CallName | Query, readonly string[]>>>;

/** The functions of an adapter, after `allocheck_`. Only the first that is defined is used. */
export const ADAPTER: Table = {
  create: ["create(start, size)"],
  init: ["init()"],
  addRegion: ["add_region(heap, start, size)"],
  alloc: ["malloc(heap, size)"],
  calloc: ["calloc(heap, count, size)"],
  alignedAlloc: ["aligned_alloc(heap, alignment, size)"],
  realloc: ["realloc(heap, block, size)"],
  alignedRealloc: ["aligned_realloc(heap, block, oldSize, alignment, size)"],
  rezalloc: ["rezalloc(heap, block, size)"],
  free: ["free(heap, block)", "free_sized(heap, block, oldSize, alignment)"],
  freeSized: ["free_sized(heap, block, oldSize, alignment)"],
  usableSize: ["usable_size(heap, block)"],
  liveBlocks: ["live_blocks(heap)"],
  heapNew: ["heap_new(heap)"],
  heapDelete: ["heap_delete(heap)"],
  heapDestroy: ["heap_destroy(heap)"],
  check: ["check(heap)"],
  poke: ["poke(heap, choice)"],
};

/** A Rust crate's global allocator, as the code that we add to it exports that. A block keeps its alignment for good. */
export const GLOBAL_ALLOC: Table = {
  init: ["allocheck_init()"],
  alloc: ["allocheck_rust_alloc(size, 0)"],
  calloc: ["allocheck_rust_alloc_zeroed(size, 0)"],
  alignedAlloc: ["allocheck_rust_alloc(size, alignment)"],
  alignedCalloc: ["allocheck_rust_alloc_zeroed(size, alignment)"],
  realloc: ["allocheck_rust_realloc(block, oldSize, size, 0) needs=noAlignment"],
  alignedRealloc: ["allocheck_rust_realloc(block, oldSize, size, alignment)"],
  free: ["allocheck_rust_dealloc(block, oldSize, alignment)"],
};

/**
 * What C23, POSIX and glibc have beside the plainest names, after any prefix. No standard says what the three obsolete
 * ones do with size 0, or pvalloc with a size that cannot be rounded up.
 */
export const STANDARD: Table = {
  alignedAlloc: [
    "aligned_alloc(alignment, size) makes=aligned",
    "memalign(alignment, size) makes=other needs=bytes",
    "posix_memalign(out, alignment, size) makes=other",
    "valloc(size) makes=paged needs=bytes|pageAlignment",
    "pvalloc(size) makes=paged needs=bytes|possibleSize|pageAlignment",
  ],
  reallocNull: ["reallocarray(block, count, size)"],
  realloc: ["reallocarray(block, count, size)"],
  freeSized: ["free_sized(block, oldSize) takes=plain", "free_aligned_sized(block, alignment, oldSize) takes=aligned"],
  poke: ["malloc_trim(choice)"],
};

/** After any prefix. `rallocx` zeroes only from the old usable size on, so it is no `rezalloc`. */
export const JEMALLOC: Table = {
  alloc: ["mallocx(size, 0) needs=bytes"],
  calloc: ["mallocx(size, flags) needs=bytes"],
  alignedAlloc: ["mallocx(size, flags) makes=other needs=bytes"],
  alignedCalloc: ["mallocx(size, flags) makes=other needs=bytes"],
  realloc: ["rallocx(block, size, 0) needs=bytes"],
  alignedRealloc: ["rallocx(block, size, flags) makes=other needs=bytes"],
  free: ["dallocx(block, 0)"],
  freeSized: ["sdallocx(block, oldSize, flags) takes=plain|aligned|other needs=bytes"],
  // Arena 4096 stands for all of them.
  poke: ["arena.4096.purge", "arena.4096.decay", "thread.tcache.flush", "epoch"].map(
    (name) => `mallctl(text, 0, 0, 0, 0) text=${name}`,
  ),
};

const [NOTHROW, ALIGN] = ["RKSt9nothrow_t", "St11align_val_t"];
/** The letter in the names of operator new and of operator delete, and the origins of the blocks. */
const FORMS = [
  ["w", "l", "new", "alignedNew"],
  ["a", "a", "newArray", "alignedNewArray"],
];

/**
 * C++'s operators, by their mangled names. A throwing new has no way to refuse here, and is left out. As in a
 * new-expression, nothing is empty, and a sized object fills its alignment. The 1 stands for `std::nothrow`.
 */
export const CPP: Table = {
  alloc: FORMS.map(([make, , origin]) => `_Zn${make}m${NOTHROW}(size, 1) makes=${origin} needs=bytes`),
  alignedAlloc: FORMS.map(
    ([make, , , origin]) => `_Zn${make}m${ALIGN}${NOTHROW}(size, alignment, 1) makes=${origin} needs=bytes`,
  ),
  free: FORMS.flatMap(([, end, plain, aligned]) => [
    `_Zd${end}Pv(block) takes=${plain}`,
    `_Zd${end}Pv${NOTHROW}(block, 1) takes=${plain}`,
    `_Zd${end}Pv${ALIGN}(block, alignment) takes=${aligned}`,
    `_Zd${end}Pv${ALIGN}${NOTHROW}(block, alignment, 1) takes=${aligned}`,
  ]),
  freeSized: FORMS.flatMap(([, end, plain, aligned]) => [
    `_Zd${end}Pvm(block, oldSize) takes=${plain}`,
    `_Zd${end}Pvm${ALIGN}(block, oldSize, alignment) takes=${aligned} needs=wholeAlignments`,
  ]),
};

export interface Vendor {
  /** Its functions count for a target with this prefix, or with none, that defines the prefix's malloc. */
  readonly prefix: string;
  /** By their whole names. */
  readonly table: Table;
  /** It documents no alignment much above a page's. */
  readonly alignsToPagesOnly?: boolean;
}

const MIMALLOC: Table = {
  alloc: ["mi_mallocn(count, size)", "mi_heap_malloc(heap, size)"],
  calloc: ["mi_zalloc(size)", "mi_heap_calloc(heap, count, size)", "mi_heap_zalloc(heap, size)"],
  alignedAlloc: [
    "mi_malloc_aligned(size, alignment) makes=other",
    "mi_heap_malloc_aligned(heap, size, alignment) makes=other",
  ],
  alignedCalloc: [
    "mi_zalloc_aligned(size, alignment) makes=other",
    "mi_calloc_aligned(count, size, alignment) makes=other",
    "mi_heap_zalloc_aligned(heap, size, alignment) makes=other",
  ],
  reallocNull: ["mi_heap_realloc(heap, block, size)"],
  realloc: ["mi_reallocn(block, count, size)", "mi_heap_realloc(heap, block, size)"],
  alignedRealloc: [
    "mi_realloc_aligned(block, size, alignment) makes=other",
    "mi_heap_realloc_aligned(heap, block, size, alignment) makes=other",
  ],
  rezalloc: ["mi_rezalloc(block, size)", "mi_recalloc(block, count, size)", "mi_heap_rezalloc(heap, block, size)"],
  free: ["mi_free_aligned(block, alignment) needs=alignment"],
  freeSized: [
    "mi_free_size(block, oldSize) takes=plain",
    "mi_free_size_aligned(block, oldSize, alignment) takes=aligned|other",
  ],
  heapNew: ["mi_heap_new()"],
  heapDelete: ["mi_heap_delete(heap)"],
  heapDestroy: ["mi_heap_destroy(heap)"],
  poke: ["mi_collect(bit)", "mi_stats_merge()"],
};

const RPMALLOC: Table = {
  init: ["rpmalloc_initialize(0)"],
  alloc: ["rpmalloc_heap_alloc(heap, size)"],
  calloc: ["rpzalloc(size)", "rpmalloc_heap_calloc(heap, count, size)"],
  alignedAlloc: ["rpmalloc_heap_aligned_alloc(heap, alignment, size) makes=other"],
  alignedCalloc: [
    "rpaligned_calloc(alignment, count, size) makes=other",
    "rpaligned_zalloc(alignment, size) makes=other",
    "rpmalloc_heap_aligned_calloc(heap, alignment, count, size) makes=other",
  ],
  realloc: ["rpmalloc_heap_realloc(heap, block, size, 0)"],
  alignedRealloc: [
    "rpaligned_realloc(block, alignment, size, oldSize, 0) makes=other",
    "rpmalloc_heap_aligned_realloc(heap, block, alignment, size, 0) makes=other",
  ],
  free: ["rpmalloc_heap_free(heap, block)"],
  heapNew: ["rpmalloc_heap_acquire()"],
  heapDestroy: ["rpmalloc_heap_release(heap) after=rpmalloc_heap_free_all"],
  poke: ["rpmalloc_thread_collect()", "rpmalloc_thread_statistics(scratch)", "rpmalloc_global_statistics(scratch)"],
};

/** Its aligned functions are a family of their own. Its two commands clean every thread's buffers, or this one's. */
const TBB: Table = {
  alignedAlloc: ["scalable_aligned_malloc(size, alignment) makes=apart"],
  alignedRealloc: ["scalable_aligned_realloc(block, size, alignment) makes=apart takes=apart"],
  free: ["scalable_aligned_free(block) takes=apart"],
  usableSize: ["scalable_msize(block) takes=plain|other|apart"],
  poke: ["scalable_allocation_command(bit, 0)"],
};

export const VENDORS: readonly Vendor[] = [
  { prefix: "mi_", table: MIMALLOC },
  { prefix: "rp", table: RPMALLOC, alignsToPagesOnly: true },
  { prefix: "scalable_", table: TBB },
  { prefix: "tc_", table: { poke: ["MallocExtension_ReleaseFreeMemory()", "MallocExtension_MarkThreadIdle()"] } },
];

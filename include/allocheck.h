/*
 * allocheck: describe an allocator by defining these functions, then run `allocheck fuzz adapter.c allocator.c`.
 *
 * allocheck_malloc and one of the two frees are required. Each of the others switches on its operations and checks.
 * `heap` is what allocheck_create returned, or null if there is none. A block is resized and freed through the heap
 * that it belongs to. Any request may be refused, with null.
 *
 * An adapter need not include this file, but the compiler then checks its types, and gives C++ the right linkage.
 */
#ifndef ALLOCHECK_H
#define ALLOCHECK_H

#include <stddef.h>

#if defined(__GNUC__)
#pragma GCC visibility push(default)
#endif
#ifdef __cplusplus
extern "C" {
#endif

/*
 * Makes a fresh heap in the given memory; null says that this arena will not do. Its size, start and first contents
 * vary from case to case. Every block must lie in it or in a region, and nothing outside may be read or written.
 */
void *allocheck_create(void *arena, size_t size);
/* Offers more memory, at any time: above or below, adjacent or far. 0 says that it was not taken. */
int allocheck_add_region(void *heap, void *start, size_t size);
/* Called once in each process, for a heap that finds its own memory. */
void allocheck_init(void);

void *allocheck_malloc(void *heap, size_t size);
void *allocheck_calloc(void *heap, size_t count, size_t size);
void *allocheck_aligned_alloc(void *heap, size_t alignment, size_t size);
void *allocheck_realloc(void *heap, void *block, size_t size);
/* For a block that was asked for with an alignment, which it keeps. */
void *allocheck_aligned_realloc(void *heap, void *block, size_t old_size, size_t alignment, size_t size);
/* For a block born zeroed: what it gains, from the size last asked for, is zero. */
void *allocheck_rezalloc(void *heap, void *block, size_t size);
void allocheck_free(void *heap, void *block);
/* The size last asked for. The alignment is 0 if none was asked for, and after a plain resize. */
void allocheck_free_sized(void *heap, void *block, size_t size, size_t alignment);
size_t allocheck_usable_size(void *heap, void *block);
size_t allocheck_live_blocks(void *heap);

/* A further heap, used by the thread that made it; null refuses. */
void *allocheck_heap_new(void *heap);
/* The heap ends, and its blocks now belong to the first heap. */
void allocheck_heap_delete(void *heap);
/* The heap ends, and its blocks with it. */
void allocheck_heap_destroy(void *heap);

/* The allocator's own integrity check; 0 is sound. */
int allocheck_check(void *heap);
/* Any call that must leave blocks alone: trim, collect, statistics, an option. */
void allocheck_poke(void *heap, unsigned choice);

/*
 * Promises and needs. Define any of them, as in `const size_t allocheck_alignment = 8;`. A flag of the same meaning
 * wins. From allocheck_coalesces on, they are true if not 0.
 */
extern const size_t allocheck_alignment;       /* of every block that is at least this large: --alignment */
extern const size_t allocheck_arena_min;       /* no arena or region is smaller: --arena */
extern const size_t allocheck_arena_max;       /* or larger */
extern const size_t allocheck_arena_alignment; /* of an arena's or region's start and size: --arena-alignment */
extern const size_t allocheck_max_size;        /* no request is larger: --max-size */
extern const size_t allocheck_threads;         /* it is thread-safe; use up to this many: --threads */
extern const size_t allocheck_coalesces;       /* an emptied heap gives the largest block of a fresh one: --coalesces */
extern const size_t allocheck_reuses;          /* a size that was just freed can be had again: --reuses */
extern const size_t allocheck_traps_to_refuse; /* it aborts to refuse a request: --traps-to-refuse */
extern const size_t allocheck_null_pointers;   /* realloc of null allocates, as malloc does, and free of null does nothing */
/* A resize to 0 bytes is tried only with one of these two. When it returns null, the block: */
extern const size_t allocheck_realloc_zero_frees; /* has been freed */
extern const size_t allocheck_realloc_zero_keeps; /* is as it was */

#ifdef __cplusplus
}
#endif
#if defined(__GNUC__)
#pragma GCC visibility pop
#endif

#endif

/*
 * An adapter for allocheck. It runs as it is, on a toy allocator:
 *
 *     npx allocheck fuzz adapter.c
 *
 * Put calls to your own allocator in the toy's place, and name its files too:
 *
 *     npx allocheck fuzz adapter.c src/allocator.c --cflags -Iinclude --sanitize undefined
 */
#include <stddef.h>
#include <stdint.h>

/* Declares and documents all that an adapter can define. allocheck knows where it is. */
#include "allocheck.h"

/* What every block is aligned to. */
const size_t allocheck_alignment = 16;
/* What an arena's start and size must be multiples of. Without this, odd ones are tried too. */
const size_t allocheck_arena_alignment = 16;

/* The toy: blocks are cut off the arena's start, and all come back once the last is freed. */
struct toy {
  size_t size, used, live_count, padding;
};

/*
 * Makes a heap in memory that allocheck gives it, of any size and with any contents. Null says that it will not do.
 * If your allocator finds its own memory, remove this function and allocheck_arena_alignment; `heap` is then null.
 */
void *allocheck_create(void *arena, size_t size) {
  struct toy *toy = arena;
  if (size < sizeof *toy) return NULL;
  *toy = (struct toy){.size = size - sizeof *toy};
  return toy;
}

/* Required. Any request may be refused, with null. */
void *allocheck_malloc(void *heap, size_t size) {
  struct toy *toy = heap;
  if (size == 0 || size > toy->size - toy->used) return NULL;
  void *block = (char *)(toy + 1) + toy->used;
  toy->used += (size + 15) / 16 * 16;
  toy->live_count++;
  return block;
}

/* Required, unless there is an allocheck_free_sized. */
void allocheck_free(void *heap, void *block) {
  struct toy *toy = heap;
  (void)block;
  if (--toy->live_count == 0) toy->used = 0;
}

/* Each further function switches on its operations and checks. This one is compared with the true count. */
size_t allocheck_live_blocks(void *heap) {
  return ((struct toy *)heap)->live_count;
}

/*
 * Add those that your allocator has:
 *
 * void *allocheck_calloc(void *heap, size_t count, size_t size);
 * void *allocheck_aligned_alloc(void *heap, size_t alignment, size_t size);
 * void *allocheck_realloc(void *heap, void *block, size_t size);
 * size_t allocheck_usable_size(void *heap, void *block);
 * int allocheck_add_region(void *heap, void *start, size_t size);   more memory; 0 if it was not taken
 * int allocheck_check(void *heap);                                  its own integrity check; 0 is sound
 * void allocheck_poke(void *heap, unsigned choice);                 trim, collect or statistics
 * void allocheck_init(void);                                        once in each process
 *
 * And what it promises:
 *
 * const size_t allocheck_coalesces = 1;       an emptied heap gives the largest block of a fresh one
 * const size_t allocheck_null_pointers = 1;   realloc and free take null, as C's do
 */

// A family of correct allocators behind allocheck's adapter names. The macros of choices.h pick one.
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include "allocheck.h"
#include "heap.h"

const size_t allocheck_alignment = ALIGNMENT;
#if TAKES_NULL
const size_t allocheck_null_pointers = 1;
#endif
#if PROMISES_COALESCING
const size_t allocheck_coalesces = 1;
#endif
#if PROMISES_REUSE
const size_t allocheck_reuses = 1;
#endif
#if REFUSAL == REFUSAL_ABORT || REFUSAL == REFUSAL_TRAP
const size_t allocheck_traps_to_refuse = 1;
#endif
#if HAS_REALLOC && REALLOC_ZERO == REALLOC_ZERO_FREES
const size_t allocheck_realloc_zero_frees = 1;
#elif HAS_REALLOC
const size_t allocheck_realloc_zero_keeps = 1;
#endif

#if SOURCE == SOURCE_ARENA
void *allocheck_create(void *arena, size_t size) {
  holding_forget();
  memset(heaps, 0, sizeof heaps);
  pools_end = pools;
  return pools_adopt(arena, size) ? heaps : NULL;
}
#endif

#if SOURCE == SOURCE_ARENA && GROWS
int allocheck_add_region(void *heap, void *start, size_t size) {
  (void)heap;
  return pools_adopt(start, size);
}
#endif

void *allocheck_malloc(void *heap, size_t size) {
  return allocate_new(heap, size, 0, false);
}

void allocheck_free(void *heap, void *block) {
  (void)heap;
#if TAKES_NULL
  if (!block) return;
#endif
  release(chunk_of(block));
}

#if HAS_FREE_SIZED
void allocheck_free_sized(void *heap, void *block, size_t size, size_t alignment) {
  (void)size, (void)alignment;
  allocheck_free(heap, block);
}
#endif

#if HAS_CALLOC
void *allocheck_calloc(void *heap, size_t count, size_t size) {
  size_t total;
  return __builtin_mul_overflow(count, size, &total) ? refuse(SIZE_MAX) : allocate_new(heap, total, 0, true);
}
#endif

#if HAS_ALIGNED
void *allocheck_aligned_alloc(void *heap, size_t alignment, size_t size) {
  return allocate_new(heap, size, alignment, false);
}
#endif

#if HAS_REALLOC
void *allocheck_realloc(void *heap, void *block, size_t size) {
  return block ? resize(block, size, 0) : allocate_new(heap, size, 0, false);
}
#endif

#if HAS_REALLOC && HAS_ALIGNED
void *allocheck_aligned_realloc(void *heap, void *block, size_t old_size, size_t alignment, size_t size) {
  (void)old_size;
  return block ? resize(block, size, alignment) : allocate_new(heap, size, alignment, false);
}
#endif

#if HAS_REZALLOC
void *allocheck_rezalloc(void *heap, void *block, size_t size) {
  if (!block) return allocate_new(heap, size, 0, true);
  size_t old_size = tag_of(chunk_of(block))->requested;
  char *resized = resize(block, size, 0);
  if (resized && size > old_size) memset(resized + old_size, 0, size - old_size);
  return resized;
}
#endif

#if HAS_USABLE_SIZE
size_t allocheck_usable_size(void *heap, void *block) {
  (void)heap;
  return block ? usable_size(block) : 0;
}
#endif

#if HAS_COUNTERS
size_t allocheck_live_blocks(void *heap) {
  return heap_or_first(heap)->live_blocks;
}
#endif

#if HAS_HEAPS
void *allocheck_heap_new(void *heap) {
  (void)heap;
  for (struct heap *further = heaps + 1; further < heaps + HEAP_LIMIT; further++) {
    if (further->is_open) continue;
    further->is_open = true;
    return further;
  }
  return NULL;
}

void allocheck_heap_delete(void *heap) {
  heap_close(heap, false);
}
void allocheck_heap_destroy(void *heap) {
  heap_close(heap, true);
}
#endif

#if HAS_CHECK
int allocheck_check(void *heap) {
  (void)heap;
  size_t found = 0, counted = 0;
  FOR_EACH_POOL(pool) {
    if (!pool_is_sound(pool, &found)) return 1;
  }
  for (unsigned index = 0; index < HEAP_LIMIT; index++) counted += heaps[index].live_blocks;
  return found != counted;
}
#endif

#if HAS_POKE
void allocheck_poke(void *heap, unsigned choice) {
  (void)heap;
  batch_drain();
  cache_decay();
  if (choice % 4 == 3) holding_flush();
  if (choice % 2 == 1) pools_trim();
}
#endif

/*
 * A first-fit heap that behaves alike at any pointer width, so that every player must give it the same verdict. It is
 * sound until -DFAULT=NAME turns on a fault. With -DIN_ARENA it lives in the memory that it is given.
 */
#include <stdint.h>
#include <string.h>

#include "allocheck.h"

enum fault {
  NONE,
  ROUNDS_DOWN,
  IGNORES_ALIGNMENT,
  SCRIBBLES,
  COPIES_SHORT,
  DIRTY_CALLOC,
  DIRTY_GROWTH,
  SMALL_USABLE,
  REFUSAL_SCRIBBLES,
  REFUSAL_COUNTS,
  COUNTS_TWICE,
  FURTHER_HEAP_UNSOUND,
  DESTROY_TAKES_MORE,
  LEAKS,
  NO_REUSE,
  TWIN_REFUSES,
  TRAPS,
  LOOPS,
  OVERHANGS,
  WRITES_BEFORE,
  /* These are for the differences that must exist. */
  WRAPS_AT_32_BITS,
  DISCARDS_LIVE,
  READS_PAST_END,
};

#define UNIT 16
#define MAX_UNITS 1024
#define PAGE 4096
#define HEAPS 4

const size_t allocheck_alignment = UNIT, allocheck_null_pointers = 1, allocheck_realloc_zero_frees = 1;
const size_t allocheck_reuses = FAULT == NONE || FAULT == NO_REUSE;

struct heap {
  int is_open;
  size_t count;
};

static struct heap heaps[HEAPS] = {{1, 0}};
/* For the first unit of each block. One that is lost has a length and no owner. */
static struct {
  uint16_t length, size;
  struct heap *owner;
} units[MAX_UNITS];
static size_t unit_count = MAX_UNITS, last_freed;

#ifdef IN_ARENA
const size_t allocheck_arena_min = 256, allocheck_arena_max = UNIT * MAX_UNITS, allocheck_arena_alignment = UNIT;
static char *pool;

void *allocheck_create(void *arena, size_t size) {
  memset(units, 0, sizeof units);
  memset(heaps, 0, sizeof heaps);
  heaps[0].is_open = 1;
  last_freed = 0;
  pool = arena;
  unit_count = size / UNIT + (FAULT == OVERHANGS && size < allocheck_arena_max);
  return heaps;
}
#else
/* With a unit to spare, since what lies past it differs from build to build. */
static _Alignas(PAGE) char pool[UNIT * (MAX_UNITS + 1)];
#endif

static struct heap *heap_of(void *heap) {
  return heap ? heap : heaps;
}

static size_t unit_of(void *block) {
  return (size_t)((char *)block - pool) / UNIT;
}

void *allocheck_aligned_alloc(void *heap, size_t alignment, size_t size) {
  if (FAULT == WRAPS_AT_32_BITS && size + UNIT < UNIT && size <= UINT32_MAX) size = 1;
  if (FAULT == TRAPS && size % 64 == 41) __builtin_trap();
  while (FAULT == LOOPS && size % 64 == 41) __asm__ volatile("");
  if (FAULT == NO_REUSE && size == last_freed && size % 4 == 3) return NULL;
  if (FAULT == IGNORES_ALIGNMENT && alignment == 64) alignment = UNIT;
  size_t length = size == 0 ? 1 : (size - 1) / UNIT + 1;
  if (FAULT == ROUNDS_DOWN && size > 32 && size % UNIT == 1) length--;
  for (size_t first = 0, at = 0; size <= UNIT * MAX_UNITS && alignment <= PAGE && at < unit_count;) {
    if (units[at].length) {
      first = at += units[at].length;
    } else if ((uintptr_t)(pool + UNIT * first) % alignment) {
      at = ++first;
    } else if (++at - first == length) {
      units[first].length = (uint16_t)length, units[first].size = (uint16_t)size;
      (units[first].owner = heap_of(heap))->count++;
      return pool + UNIT * first;
    }
  }
  heap_of(heap)->count += FAULT == REFUSAL_COUNTS;
  return NULL;
}

void *allocheck_malloc(void *heap, size_t size) {
  return allocheck_aligned_alloc(heap, UNIT, size);
}

void *allocheck_calloc(void *heap, size_t count, size_t size) {
  size_t bytes;
  if (FAULT == OVERHANGS) return NULL;
  char *block = allocheck_malloc(heap, __builtin_mul_overflow(count, size, &bytes) ? UNIT * MAX_UNITS + 1 : bytes);
  if (block && bytes) memset(block, 0, bytes), block[bytes - 1] = FAULT == DIRTY_CALLOC && bytes % 8 == 3;
  return block;
}

#if defined(__linux__) && !defined(IN_ARENA)
#include <sys/mman.h>
#define DISCARD_PAGE() madvise(pool, PAGE, MADV_DONTNEED)
#else
#define DISCARD_PAGE() memset(pool, 0, PAGE)
#endif

void allocheck_free(void *heap, void *block) {
  (void)heap;
  if (!block) return;
  size_t unit = unit_of(block), size = last_freed = units[unit].size;
  units[unit].owner->count--;
  units[unit].owner = NULL;
  if (FAULT != LEAKS || units[unit].length > 3) units[unit].length = 0;
  if (FAULT == SCRIBBLES && unit > 0 && size % 8 == 5) ((char *)block)[-UNIT] ^= 1;
  if (FAULT == WRITES_BEFORE && unit == 0 && size % 2) ((volatile char *)block)[(uintptr_t)block % PAGE ? -1 : 0] ^= 1;
  if (FAULT == READS_PAST_END) (void)((volatile char *)pool)[UNIT * unit_count];
  if (FAULT == DISCARDS_LIVE && size == 24) DISCARD_PAGE();
}

void *allocheck_realloc(void *heap, void *block, size_t size) {
  if (!block) return FAULT == TWIN_REFUSES && size % 2 == 0 ? NULL : allocheck_malloc(heap, size);
  if (size == 0) return allocheck_free(heap, block), NULL;
  if (FAULT == OVERHANGS) return NULL;
  size_t old_size = units[unit_of(block)].size, kept = old_size < size ? old_size : size;
  char *moved = allocheck_malloc(heap, size);
  if (!moved && FAULT == REFUSAL_SCRIBBLES && old_size) *(char *)block ^= 1;
  if (!moved) return NULL;
  memmove(moved, block, kept);
  if (FAULT == COPIES_SHORT && kept % 8 == 1) moved[kept - 1] ^= 1;
  allocheck_free(heap, block);
  heap_of(heap)->count += FAULT == COUNTS_TWICE && size > 100;
  return moved;
}

void *allocheck_rezalloc(void *heap, void *block, size_t size) {
  size_t old_size = units[unit_of(block)].size;
  char *moved = allocheck_realloc(heap, block, size);
  if (moved && size > old_size) memset(moved + old_size, 0, size - old_size), moved[old_size] = FAULT == DIRTY_GROWTH;
  return moved;
}

size_t allocheck_usable_size(void *heap, void *block) {
  (void)heap;
  size_t size = units[unit_of(block)].size;
  if (FAULT == SMALL_USABLE && size % 32 == 7) return size - 1;
  return FAULT == ROUNDS_DOWN || FAULT == WRAPS_AT_32_BITS ? size : UNIT * (size_t)units[unit_of(block)].length;
}

size_t allocheck_live_blocks(void *heap) {
  return heap_of(heap)->count;
}

int allocheck_check(void *heap) {
  return FAULT == FURTHER_HEAP_UNSOUND && heap_of(heap) != heaps && heap_of(heap)->count > 1;
}

void *allocheck_heap_new(void *heap) {
  (void)heap;
  for (struct heap *further = heaps; further < heaps + HEAPS; further++)
    if (!further->is_open) return *further = (struct heap){1, 0}, further;
  return NULL;
}

void allocheck_heap_delete(void *heap) {
  for (size_t unit = 0; unit < MAX_UNITS; unit++)
    if (units[unit].owner == heap) units[unit].owner = heaps, heaps->count++;
  heap_of(heap)->is_open = 0;
}

void allocheck_heap_destroy(void *heap) {
  for (size_t unit = 0; unit < MAX_UNITS; unit++)
    if (units[unit].owner == heap) units[unit].owner = NULL, units[unit].length = 0;
  if (FAULT == DESTROY_TAKES_MORE && units[0].owner) pool[0] ^= 1;
  heap_of(heap)->is_open = 0;
}

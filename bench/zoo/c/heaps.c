/* Spans of one size class each, owned by heaps, with every call. It is sound, unless -DFAULT=... names a fault. */
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

#include "allocheck.h"

enum {
  NONE,
  SIZED_FREE_ALIGNED,   /* a sized free finds the class without the alignment */
  SIZED_FREE_SHRUNK,    /* a block shrinks in place, out of the class that its sized free will name */
  NARROW_ALIGNMENT,     /* an alignment is kept in 32 bits */
  ALIGNED_SHRINK,       /* an aligned block that shrinks loses its alignment */
  ALIGNED_COPY,         /* an aligned resize copies whole multiples of the alignment */
  ALIGNED_HUGE,         /* a huge block's room is counted from a page into its span, whatever its alignment */
  REZALLOC_REGROWS,     /* what a zeroed block gave up in place is not cleared, and comes back */
  REZALLOC_MOVES,       /* a zeroed block that moves to a used slot is cleared only to the size asked for */
  HEAP_NEW_STALE,       /* a new heap keeps the spare span of the deleted heap whose record it gets */
  HEAP_DELETE_FULL,     /* full spans are not handed over */
  HEAP_DESTROY_COUNT,   /* large blocks of a destroyed heap still count as live */
  POKE_TRIMS,           /* a trim takes a span with one block for an empty one */
  POKE_OPTION,          /* blocks are poisoned on free after an option is set, a word too far */
  FAILED_PROTECT,       /* a span that cannot be made writable is given back with its neighbour */
  FAILED_REALLOC_COUNTS /* a resize that the system refuses leaves its block uncounted */
};
#ifndef FAULT
#define FAULT NONE
#endif

#define PAGE_BYTES ((size_t)4096)
#define SPAN_BYTES ((size_t)1 << 16)
#define MAX_SMALL_BYTES (SPAN_BYTES / 8)
#define MAX_BYTES ((size_t)1 << 30)
#define CLASS_COUNT 10
#define HEAP_COUNT 8
/* Each class has a list of spans with room, and all share one of full spans. */
#define FULL CLASS_COUNT

struct span {
  struct heap *heap;
  struct span *next, **link;
  size_t length, room, used_count;
  char *fresh;
  void *idle;
};

static struct heap {
  struct span *spans[FULL + 1], *spare;
  int is_taken;
} heaps[HEAP_COUNT];
static size_t live_count, small_bytes;
static int poisons;

static struct heap *heap_of(void *handle) {
  return handle ? handle : heaps;
}

static struct span *span_of(void *block) {
  return (struct span *)((uintptr_t)block & ~(SPAN_BYTES - 1));
}

static int class_of(size_t size) {
  return size <= 16 ? 0 : size > MAX_SMALL_BYTES ? FULL : 60 - __builtin_clzl(size - 1);
}

static void leave_list(struct span *span) {
  if ((*span->link = span->next)) span->next->link = span->link;
}

static void enter_list(struct span *span, struct heap *heap, int list) {
  span->heap = heap;
  span->link = &heap->spans[list];
  if ((span->next = *span->link)) span->next->link = &span->next;
  *span->link = span;
}

static struct span *map_span(size_t length) {
  char *start = mmap(NULL, length + SPAN_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) return NULL;
  size_t lead = -(uintptr_t)start % SPAN_BYTES;
  if (lead) munmap(start, lead);
  munmap(start + lead + length, SPAN_BYTES - lead);
  if (mprotect(start + lead, length, PROT_READ | PROT_WRITE) == 0) return (struct span *)(start + lead);
  munmap(start + lead, length + (FAULT == FAILED_PROTECT ? SPAN_BYTES : 0));
  return NULL;
}

static struct span *new_span(struct heap *heap, int class, size_t size, size_t alignment) {
  size_t room = class == FULL ? (size + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES : (size_t)16 << class;
  size_t offset = class == FULL ? (alignment > PAGE_BYTES ? alignment : PAGE_BYTES) : room < 64 ? 64 : room;
  size_t length = class == FULL ? offset + room : SPAN_BYTES;
  struct span *span = class != FULL && heap->spare ? heap->spare : map_span(length);
  if (!span) return NULL;
  if (class != FULL) heap->spare = NULL;
  *span = (struct span){.length = length, .room = room, .fresh = (char *)span + offset};
  enter_list(span, heap, class);
  return span;
}

static int is_full(const struct span *span) {
  return !span->idle && span->fresh == (char *)span + span->length;
}

static void *take(struct heap *heap, size_t size, size_t alignment) {
  if (size > MAX_BYTES || alignment > MAX_SMALL_BYTES) return NULL;
  int class = class_of(size > alignment ? size : alignment);
  struct span *span = class != FULL && heap->spans[class] ? heap->spans[class] : new_span(heap, class, size, alignment);
  if (!span) return NULL;
  void *block = span->idle ? span->idle : span->fresh;
  if (span->idle)
    span->idle = *(void **)block;
  else
    span->fresh += span->room;
  span->used_count++;
  live_count++;
  if (class != FULL) small_bytes += span->room;
  if (is_full(span)) leave_list(span), enter_list(span, heap, FULL);
  return block;
}

static void drop_span(struct span *span) {
  leave_list(span);
  munmap(span, span->length);
}

static void give(void *block, int class) {
  struct span *span = span_of(block);
  live_count--;
  if (span->room > MAX_SMALL_BYTES) return drop_span(span);
  small_bytes -= (size_t)16 << class;
  if (poisons) memset(block, 0xdd, span->room + (FAULT == POKE_OPTION ? 8 : 0));
  if (is_full(span)) leave_list(span), enter_list(span, span->heap, class);
  *(void **)block = span->idle;
  span->idle = block;
  if (--span->used_count > 0) return;
  if (span->heap->spare) return drop_span(span);
  leave_list(span);
  span->heap->spare = span;
}

void *allocheck_malloc(void *heap, size_t size) {
  return take(heap_of(heap), size, 0);
}

void *allocheck_aligned_alloc(void *heap, size_t alignment, size_t size) {
  return take(heap_of(heap), size, FAULT == NARROW_ALIGNMENT ? (uint32_t)alignment : alignment);
}

void *allocheck_calloc(void *heap, size_t count, size_t size) {
  void *block = __builtin_mul_overflow(count, size, &size) ? NULL : take(heap_of(heap), size, 0);
  if (block && size <= MAX_SMALL_BYTES) memset(block, 0, span_of(block)->room);
  return block;
}

void allocheck_free(void *heap, void *block) {
  (void)heap;
  give(block, class_of(span_of(block)->room));
}

void allocheck_free_sized(void *heap, void *block, size_t size, size_t alignment) {
  (void)heap;
  give(block, class_of(size > alignment || FAULT == SIZED_FREE_ALIGNED ? size : alignment));
}

static void *resize(void *heap, void *block, size_t kept, size_t size, size_t alignment) {
  size_t room = span_of(block)->room, needed = size > alignment ? size : alignment;
  int is_close = class_of(needed) == class_of(room) || (FAULT == SIZED_FREE_SHRUNK && needed >= room / 2);
  if (needed <= room && room <= MAX_SMALL_BYTES && is_close) return block;
  void *moved = take(heap_of(heap), size, alignment);
  if (!moved && FAULT == FAILED_REALLOC_COUNTS && size <= MAX_SMALL_BYTES && alignment <= 16) live_count--;
  if (!moved) return NULL;
  memcpy(moved, block, kept < size ? kept : size);
  allocheck_free(heap, block);
  return moved;
}

void *allocheck_realloc(void *heap, void *block, size_t size) {
  const struct span *span = span_of(block);
  int is_miscounted = FAULT == ALIGNED_HUGE && span->room > 128 * SPAN_BYTES;
  return resize(heap, block, is_miscounted ? span->length - PAGE_BYTES : span->room, size, 0);
}

void *allocheck_aligned_realloc(void *heap, void *block, size_t old_size, size_t alignment, size_t size) {
  if (FAULT == ALIGNED_COPY && old_size > alignment) old_size -= old_size % alignment;
  return resize(heap, block, old_size, size, FAULT == ALIGNED_SHRINK && size < old_size ? 0 : alignment);
}

/* A zeroed block is zero from its size to the end of its room. */
void *allocheck_rezalloc(void *heap, void *block, size_t size) {
  size_t old_room = span_of(block)->room;
  char *moved = allocheck_realloc(heap, block, size);
  if (!moved || span_of(moved)->room > MAX_SMALL_BYTES) return moved;
  size_t from = size < old_room ? size : old_room;
  size_t to = FAULT == REZALLOC_MOVES && moved != block ? size : span_of(moved)->room;
  if (FAULT != REZALLOC_REGROWS || moved != block) memset(moved + from, 0, to - from);
  return moved;
}

size_t allocheck_live_blocks(void *heap) {
  (void)heap;
  return live_count;
}

int allocheck_check(void *heap) {
  (void)heap;
  return live_count == 0 && small_bytes != 0;
}

void *allocheck_heap_new(void *first) {
  (void)first;
  for (struct heap *heap = heaps + 1; heap < heaps + HEAP_COUNT; heap++)
    if (!heap->is_taken) return *heap = (struct heap){.spare = heap->spare, .is_taken = 1}, heap;
  return NULL;
}

static void drop_spare(struct heap *heap) {
  if (heap->spare) munmap(heap->spare, SPAN_BYTES);
  heap->spare = NULL;
}

void allocheck_heap_delete(void *handle) {
  struct heap *heap = handle;
  for (int list = 0; list < FULL + (FAULT != HEAP_DELETE_FULL); list++)
    for (struct span *span; (span = heap->spans[list]);) leave_list(span), enter_list(span, heaps, list);
  if (FAULT == HEAP_NEW_STALE && !heaps->spare)
    heaps->spare = heap->spare;
  else
    drop_spare(heap);
  heap->is_taken = 0;
}

void allocheck_heap_destroy(void *handle) {
  struct heap *heap = handle;
  for (int list = 0; list <= FULL; list++)
    for (struct span *span; (span = heap->spans[list]); drop_span(span)) {
      if (FAULT != HEAP_DESTROY_COUNT || span->room <= MAX_SMALL_BYTES) live_count -= span->used_count;
      if (span->room <= MAX_SMALL_BYTES) small_bytes -= span->used_count * span->room;
    }
  drop_spare(heap);
  heap->is_taken = 0;
}

void allocheck_poke(void *handle, unsigned choice) {
  struct heap *heap = heap_of(handle);
  if (choice % 7 == 5) poisons = !poisons;
  if (choice % 7 != 3) return;
  drop_spare(heap);
  struct span *span = heap->spans[CLASS_COUNT - 1];
  if (FAULT == POKE_TRIMS && span && span->used_count == 1)
    madvise((char *)span + PAGE_BYTES, SPAN_BYTES - PAGE_BYTES, MADV_DONTNEED);
}

/* Boundary tags in memory that it is given, cut from the top. It is sound, unless -DFAULT=... names a fault. */
#include <stdint.h>
#include <string.h>

#include "allocheck.h"

enum {
  NONE,
  END_MARK,      /* a size is rounded to the nearest unit, so the end mark may lie past the end */
  TINY_ARENA,    /* the least size leaves out the end mark */
  VAST_ARENA,    /* a neighbour's size is kept in 32 bits */
  ADJACENT,      /* a region that continues the last one forgets what lies before it */
  FAR_REGION,    /* links are 32-bit distances */
  CHECK_COUNTER, /* the check counts holes in a byte */
  PEEKS,         /* a resize reads two chunks ahead, which may be past the end mark */
  MISALIGNED,    /* the heap's own record lies wherever the arena starts */
  WRAPS_32,      /* the limit on sizes is out of reach of a 32-bit size_t */
  ROUND_SIZE     /* the largest size of a fast path is served a unit short */
};
#ifndef FAULT
#define FAULT NONE
#endif

#define UNIT ((size_t)16)
#define LEAST_CHUNK (2 * UNIT)
#define USED ((size_t)1)
#define FAST_BYTES 23456

struct chunk {
  _Alignas(8) size_t size; /* with this header; 0 in an end mark */
  _Alignas(8) size_t size_before;
  ptrdiff_t next, previous; /* of a hole: from the heap, or 0 */
};

struct heap {
  ptrdiff_t first_hole;
  size_t hole_count;
  char *end; /* of the last region */
};

const size_t allocheck_alignment = UNIT;

static struct chunk *at(const void *base, ptrdiff_t distance) {
  return (struct chunk *)((uintptr_t)base + (uintptr_t)distance);
}

static struct chunk *hole_at(const struct heap *heap, ptrdiff_t link) {
  return link ? at(heap, FAULT == FAR_REGION ? (int32_t)link : link) : NULL;
}

/* Not through the whole struct, of which an end mark has only half. */
static size_t *tags_after(const struct chunk *chunk) {
  return (size_t *)at(chunk, (ptrdiff_t)(chunk->size & ~USED));
}

static void set_size(struct chunk *chunk, size_t size, size_t flag) {
  chunk->size = size | flag;
  tags_after(chunk)[8 / sizeof(size_t)] = FAULT == VAST_ARENA ? (uint32_t)size : size;
}

static void unlink_hole(struct heap *heap, const struct chunk *hole) {
  if (hole->next) hole_at(heap, hole->next)->previous = hole->previous;
  *(hole->previous ? &hole_at(heap, hole->previous)->next : &heap->first_hole) = hole->next;
  heap->hole_count--;
}

static void release(struct heap *heap, struct chunk *chunk) {
  size_t size = chunk->size & ~USED;
  if (!(*tags_after(chunk) & USED)) {
    size += *tags_after(chunk);
    unlink_hole(heap, (struct chunk *)tags_after(chunk));
  }
  struct chunk *before = at(chunk, -(ptrdiff_t)chunk->size_before);
  if (before != chunk && !(before->size & USED)) {
    unlink_hole(heap, chunk = before);
    size += before->size;
  }
  set_size(chunk, size, 0);
  ptrdiff_t link = (ptrdiff_t)((uintptr_t)chunk - (uintptr_t)heap);
  chunk->next = heap->first_hole;
  chunk->previous = 0;
  if (chunk->next) hole_at(heap, chunk->next)->previous = link;
  heap->first_hole = link;
  heap->hole_count++;
}

int allocheck_add_region(void *handle, void *start, size_t size) {
  struct heap *heap = handle;
  size_t padding = -(uintptr_t)start % UNIT;
  if (size < padding + LEAST_CHUNK + (FAULT == TINY_ARENA && !heap->end ? 0 : UNIT)) return 0;
  char *first = (char *)start + padding, *end = first + (size - padding + (FAULT == END_MARK ? 3 : 0)) / UNIT * UNIT;
  int is_adjacent = first == heap->end;
  struct chunk *chunk = (struct chunk *)(is_adjacent ? first - UNIT : first);
  if (!is_adjacent || FAULT == ADJACENT) chunk->size_before = 0;
  *(size_t *)(end - UNIT) = USED;
  set_size(chunk, (size_t)(end - UNIT - (char *)chunk), USED);
  release(heap, chunk);
  heap->end = end;
  return 1;
}

void *allocheck_create(void *arena, size_t size) {
  size_t taken = (FAULT == MISALIGNED ? 0 : -(uintptr_t)arena % UNIT) + sizeof(struct heap);
  if (size < taken) return NULL;
  struct heap *heap = (struct heap *)((char *)arena + taken) - 1;
  *heap = (struct heap){0, 0, NULL};
  return allocheck_add_region(heap, heap + 1, size - taken) ? heap : NULL;
}

void *allocheck_malloc(void *handle, size_t size) {
  struct heap *heap = handle;
  if ((uint64_t)size > (FAULT == WRAPS_32 ? (uint64_t)1 << 40 : SIZE_MAX / 2)) return NULL;
  size_t needed = (size + 2 * UNIT - 1) / UNIT * UNIT;
  if (FAULT == ROUND_SIZE && size == FAST_BYTES) needed -= UNIT;
  if (needed < LEAST_CHUNK) needed = LEAST_CHUNK;
  struct chunk *chunk = hole_at(heap, heap->first_hole);
  while (chunk && chunk->size < needed) chunk = hole_at(heap, chunk->next);
  if (!chunk) return NULL;
  if (chunk->size - needed < LEAST_CHUNK) {
    needed = chunk->size;
    unlink_hole(heap, chunk);
  } else {
    set_size(chunk, chunk->size - needed, 0);
    chunk = (struct chunk *)tags_after(chunk);
  }
  set_size(chunk, needed, USED);
  return (char *)chunk + UNIT;
}

void allocheck_free(void *heap, void *block) {
  release(heap, at(block, -(ptrdiff_t)UNIT));
}

void *allocheck_realloc(void *heap, void *block, size_t size) {
  const struct chunk *chunk = at(block, -(ptrdiff_t)UNIT);
  size_t room = (chunk->size & ~USED) - UNIT;
  if (size <= room) return block;
  if (FAULT == PEEKS) (void)((volatile struct chunk *)tags_after(chunk))->next;
  void *moved = allocheck_malloc(heap, size);
  if (!moved) return NULL;
  memcpy(moved, block, room);
  allocheck_free(heap, block);
  return moved;
}

int allocheck_check(void *handle) {
  const struct heap *heap = handle;
  size_t count = 0;
  for (const struct chunk *hole = hole_at(heap, heap->first_hole); hole; hole = hole_at(heap, hole->next)) {
    if ((hole->size & USED) || !(*tags_after(hole) & USED)) return 1;
    const struct chunk *before = at(hole, -(ptrdiff_t)hole->size_before);
    if (before != hole && (before->size & ~USED) != hole->size_before) return 2;
    count = FAULT == CHECK_COUNTER ? (uint8_t)(count + 1) : count + 1;
  }
  return count != heap->hole_count;
}

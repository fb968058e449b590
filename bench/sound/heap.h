// Blocks as the caller sees them. Heaps share the pools, and each live chunk names the heap that owns it.
#pragma once

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "holding.h"

#if COMMIT == COMMIT_ON_FAULT
#include "faults.h"
#endif

#define HEAP_LIMIT 8
// Keeps all arithmetic on sizes within 32 bits.
#define LARGEST_REQUEST ((size_t)64 << 20)
#define FATAL_REQUEST ((size_t)1 << 30)

struct heap {
  bool is_open;
  size_t live_blocks;
};

static struct heap heaps[HEAP_LIMIT];

static inline struct heap *heap_or_first(void *heap) {
  return heap ? heap : heaps;
}

static inline void *refuse(size_t size) {
  if (REFUSAL == REFUSAL_ERRNO) errno = ENOMEM;
  if (REFUSAL == REFUSAL_TRAP && size >= FATAL_REQUEST) __builtin_trap();
  if (REFUSAL == REFUSAL_ABORT) abort();
  return NULL;
}

static inline uint32_t grain_of(const struct pool *pool, const char *block) {
  return (uint32_t)((size_t)(block - pool->base) / ALIGNMENT) - HEADER_GRAINS;
}

static inline struct chunk chunk_of(const char *block) {
  struct pool *pool = pool_holding(block);
  uint32_t at = grain_of(pool, block);
  const struct tag *tag = tag_at(pool, at);
  return (struct chunk){pool, tag->state == INNER ? at - tag->length : at};
}

static inline size_t usable_size(const char *block) {
  return (size_t)(end_of(chunk_of(block)) - block);
}

static inline struct chunk take_chunk(uint32_t length, char **zeros) {
#if COMMIT == COMMIT_ON_FAULT
  install_fault_handler();
#endif
  wait_now_and_then();
  holding_tick();
  struct chunk chunk = cache_take(length);
  if (chunk.pool) {
    *zeros = end_of(chunk);
    return chunk;
  }
  chunk = pools_take(length, zeros);
  // Memory that is only held back is no reason to refuse.
  if (!chunk.pool && holding_flush()) chunk = pools_take(length, zeros);
  if (!chunk.pool && GROWS && TRIM == TRIM_UNMAP) {
    pools_trim();
    chunk = pools_take(length, zeros);
  }
  return chunk;
}

static inline void *allocate(struct heap *heap, size_t size, size_t alignment, bool is_zeroed) {
  if (size > LARGEST_REQUEST || alignment > LARGEST_REQUEST || (alignment & (alignment - 1))) return refuse(size);
  size_t slack = alignment > ALIGNMENT ? alignment + HEADER_BYTES : 0;
  uint32_t length = fit_length(larger(size, 1) + slack);
  char *zeros = NULL;
  struct chunk chunk = length == NONE ? (struct chunk){0} : take_chunk(length, &zeros);
  if (!chunk.pool) return refuse(size);

  struct tag *tag = tag_of(chunk);
  tag->state = LIVE;
  tag->owner = (uint32_t)(heap - heaps);
  tag->requested = (uint32_t)size;
  heap->live_blocks++;
  char *block = payload_of(chunk);
  if (slack && block != align_up(block, alignment)) {
    block = align_up(block + HEADER_BYTES, alignment);
    uint32_t at = grain_of(chunk.pool, block);
    *tag_at(chunk.pool, at) = (struct tag){.length = at - chunk.at, .state = INNER};
  }
  if (is_zeroed && zeros > block) memset(block, 0, smaller(size, (size_t)(zeros - block)));
  return block;
}

static inline void *allocate_new(void *heap, size_t size, size_t alignment, bool is_zeroed) {
  return ZERO_IS_NULL && size == 0 ? NULL : allocate(heap_or_first(heap), size, alignment, is_zeroed);
}

static inline void release(struct chunk chunk) {
  heaps[tag_of(chunk)->owner].live_blocks--;
  holding_put(chunk);
}

static inline void *resize(char *block, size_t size, size_t alignment) {
  struct chunk chunk = chunk_of(block);
  if (size == 0 && REALLOC_ZERO != REALLOC_ZERO_SHRINKS) {
    if (REALLOC_ZERO == REALLOC_ZERO_FREES) release(chunk);
    return NULL;
  }
  uint32_t length = size > LARGEST_REQUEST ? NONE : fit_length(size);
  if (length == NONE) return refuse(size);
  if (block == payload_of(chunk) && fit_resize(chunk.pool, chunk.at, length)) {
    tag_of(chunk)->requested = (uint32_t)size;
    return block;
  }
  void *moved = allocate(&heaps[tag_of(chunk)->owner], size, alignment, false);
  if (!moved) return NULL;
  memcpy(moved, block, smaller(size, usable_size(block)));
  release(chunk);
  return moved;
}

// Ends a heap. Its blocks pass to the first heap, or are freed.
static inline void heap_close(struct heap *heap, bool frees_blocks) {
  FOR_EACH_POOL(pool) {
    // Chunks are listed first and freed later, since a free may merge those that the walk has yet to reach.
    uint32_t doomed = NONE;
    for (uint32_t at = 0; at < pool->top; at += tag_at(pool, at)->length) {
      struct tag *tag = tag_at(pool, at);
      if (tag->state != LIVE || &heaps[tag->owner] != heap) continue;
      if (frees_blocks) {
        tag->next = doomed;
        doomed = at;
      } else {
        tag->owner = 0;
        heaps[0].live_blocks++;
      }
    }
    while (doomed != NONE) {
      struct chunk chunk = {pool, doomed};
      doomed = tag_of(chunk)->next;
      holding_put(chunk);
    }
  }
  *heap = (struct heap){0};
}

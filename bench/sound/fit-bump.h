// A bump pointer. Freed chunks come back once they are the topmost, so at the latest when the pool is empty.
#pragma once

#include "pool.h"

#define RESETS_WHEN_EMPTY 1

static inline uint32_t fit_length(size_t size) {
  return grains_for(size);
}
static inline uint32_t fit_take(struct pool *pool, uint32_t length) {
  return pool_carve(pool, length);
}

static inline void fit_give(struct pool *pool, uint32_t at) {
  tag_at(pool, at)->state = FREE;
  while (pool->top > 0 && tag_at(pool, pool->top - pool->last_length)->state == FREE) {
    pool->top -= pool->last_length;
    pool->last_length = tag_at(pool, pool->top)->length_before;
  }
}

static inline bool fit_resize(struct pool *pool, uint32_t at, uint32_t length) {
  uint32_t old_length = tag_at(pool, at)->length;
  if (at + old_length != pool->top) return length <= old_length;
  if (!pool_advance(pool, at + length)) return false;
  tag_at(pool, at)->length = pool->last_length = length;
  return true;
}

static inline void fit_tidy(struct pool *pool) {
  (void)pool;
}

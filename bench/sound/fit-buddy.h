// Binary buddies: a chunk's length is a power of two, and its place a multiple of that length.
#pragma once

#include "pool.h"

#define RESETS_WHEN_EMPTY 1

static inline uint32_t fit_length(size_t size) {
  uint32_t length = grains_for(size);
  return length == 1 ? 1 : 2u << floor_log2(length - 1);
}

static inline void fit_give(struct pool *pool, uint32_t at) {
  uint32_t length = tag_at(pool, at)->length;
  for (;; at &= ~length, length *= 2) {
    uint32_t buddy = at ^ length;
    if (buddy >= pool->top || tag_at(pool, buddy)->state != FREE || tag_at(pool, buddy)->length != length) break;
    bin_remove(pool, floor_log2(length), buddy);
  }
  tag_at(pool, at)->length = length;
  bin_push(pool, floor_log2(length), at);
}

static inline uint32_t carve_aligned(struct pool *pool, uint32_t length) {
  if (round_up(pool->top, length) + length > pool->capacity) return NONE;
  while (pool->top % length != 0) {
    uint32_t filler = pool_carve(pool, pool->top & -pool->top);
    if (filler == NONE) return NONE;
    fit_give(pool, filler);
  }
  return pool_carve(pool, length);
}

static inline uint32_t fit_take(struct pool *pool, uint32_t length) {
  unsigned wanted = floor_log2(length), order = wanted;
  while (order < BIN_COUNT && pool->bins[order] == NONE) order++;
  if (order == BIN_COUNT) return carve_aligned(pool, length);
  uint32_t at = pool->bins[order];
  bin_remove(pool, order, at);
  while (order-- > wanted) {
    tag_at(pool, at + (1u << order))->length = 1u << order;
    bin_push(pool, order, at + (1u << order));
  }
  tag_at(pool, at)->length = length;
  return at;
}

static inline bool fit_resize(struct pool *pool, uint32_t at, uint32_t length) {
  return tag_at(pool, at)->length == length;
}

static inline void fit_tidy(struct pool *pool) {
  (void)pool;
}

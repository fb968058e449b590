// Slots: all chunks of a pool have one length. With growth and no fixed SLOT_SIZE, this is a slab allocator.
#pragma once

#include "pool.h"

#define RESETS_WHEN_EMPTY 1

// NONE if no slot is that large.
static inline uint32_t fit_length(size_t size) {
#if SLOT_SIZE
  return size <= SLOT_SIZE ? grains_for(SLOT_SIZE) : NONE;
#else
  return round_to_class(grains_for(size));
#endif
}

static inline uint32_t fit_take(struct pool *pool, uint32_t length) {
  if (pool->taken == 0) pool->slot_length = length;
  if (pool->slot_length != length || (SLOT_COUNT && pool->taken == SLOT_COUNT)) return NONE;
  uint32_t at = pool->bins[0];
  if (at == NONE) return pool_carve(pool, length);
  bin_remove(pool, 0, at);
  return at;
}

static inline void fit_give(struct pool *pool, uint32_t at) {
  bin_push(pool, 0, at);
}

static inline bool fit_resize(struct pool *pool, uint32_t at, uint32_t length) {
  return tag_at(pool, at)->length == length;
}

static inline void fit_tidy(struct pool *pool) {
  (void)pool;
}

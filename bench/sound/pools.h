// All pools of the process: adding them, finding a chunk among them, and trimming them.
#pragma once

#include "pool.h"

#if FIT == FIT_BUDDY
#include "fit-buddy.h"
#elif FIT == FIT_BUMP
#include "fit-bump.h"
#elif FIT == FIT_SLOTS
#include "fit-slots.h"
#else
#include "fit-lists.h"
#endif

#define POOL_LIMIT (GROWS ? 256 : 1)

static struct pool pools[POOL_LIMIT];
static struct pool *pools_end = pools; // past the last descriptor that was ever used
static size_t footprint;

#define FOR_EACH_POOL(pool)                                 \
  for (struct pool *pool = pools; pool < pools_end; pool++) \
    if (pool->start)

static inline struct pool *pool_holding(const void *address) {
  FOR_EACH_POOL(pool) {
    if ((uintptr_t)address - (uintptr_t)pool->start < pool->size) return pool;
  }
  return NULL;
}

static inline struct pool *unused_descriptor(void) {
  for (struct pool *pool = pools; pool < pools_end; pool++) {
    if (!pool->start) return pool;
  }
  if (pools_end == pools + POOL_LIMIT) return NULL;
  pools_end->start = NULL;
  return pools_end++;
}

// Makes a pool of memory that the caller lends.
static inline bool pools_adopt(char *start, size_t size) {
  struct pool *pool = size < pool_size_for(grains_for(1)) ? NULL : unused_descriptor();
  if (pool) pool_open(pool, start, smaller(size, MEMORY_LIMIT));
  return pool != NULL;
}

static inline void pool_trim(struct pool *pool, size_t threshold) {
  if (PURGES) pool_purge_wilderness(pool, threshold);
  if (TRIM == TRIM_UNMAP && pool->taken == 0 && source_release(pool->start, pool->size)) {
    footprint -= pool->size;
    pool->start = NULL;
  }
}

static inline void pools_trim(void) {
  // Newest first, since the break can only be lowered from the top.
  for (struct pool *pool = pools_end; pool > pools;) {
    if (!(--pool)->start) continue;
    fit_tidy(pool);
    pool_trim(pool, 0);
  }
}

static inline struct pool *pools_grow(uint32_t length) {
  size_t needed = pool_size_for(length), room = MEMORY_LIMIT - footprint, size = POOL_SIZE;
  // Pools grow with the heap to stay few. Slabs do not, as each size needs its own.
  if (GROWS) size = smaller(larger(larger(needed, size), FIT == FIT_SLOTS ? 0 : footprint / 4), room);
  struct pool *pool = SOURCE == SOURCE_ARENA || needed > size ? NULL : unused_descriptor();
  char *start = pool ? source_acquire(size) : NULL;
  if (!start) return NULL;
  pool_open(pool, start, size);
  footprint += size;
  // The fault handler must see the pool before its memory is touched.
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  return pool;
}

static inline struct chunk pool_take(struct pool *pool, uint32_t length, char **zeros) {
  *zeros = pool->zeros;
  uint32_t at = length > pool->capacity ? NONE : fit_take(pool, length);
  if (at == NONE) {
    // A commit that failed halfway may have left buddies in an empty pool.
    if (RESETS_WHEN_EMPTY && pool->taken == 0) pool_reset(pool);
    return (struct chunk){0};
  }
  pool->taken++;
  return (struct chunk){pool, at};
}

// The chunk's payload is known to be zero from `*zeros` on.
static inline struct chunk pools_take(uint32_t length, char **zeros) {
  FOR_EACH_POOL(pool) {
    struct chunk chunk = pool_take(pool, length, zeros);
    if (chunk.pool) return chunk;
  }
  struct pool *added = pools_grow(length);
  return added ? pool_take(added, length, zeros) : (struct chunk){0};
}

static inline void pools_give(struct chunk chunk) {
  struct pool *pool = chunk.pool;
  if (TRIMS_ON_FREE && bytes_of(chunk) >= TRIM_THRESHOLD) source_purge(payload_of(chunk), end_of(chunk));
  fit_give(pool, chunk.at);
  if (--pool->taken == 0 && RESETS_WHEN_EMPTY) pool_reset(pool);
  // The first pool stays mapped, or a lone block would cost two system calls each time.
  if (TRIMS_ON_FREE && (PURGES || pool != pools)) pool_trim(pool, TRIM_THRESHOLD);
}

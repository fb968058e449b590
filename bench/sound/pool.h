// A pool is one run of memory, counted in grains of ALIGNMENT bytes. Chunks tile it up to `top`; the rest is
// wilderness.
#pragma once

#include "source.h"

#define NONE UINT32_MAX
#define BIN_COUNT 32
#define COMMIT_STEP 65536
#define TRIM_THRESHOLD 131072

enum state {
  FREE,
  LIVE,
  HELD,  // freed by the caller, but not yet back in its pool
  INNER, // no chunk: it marks an aligned block, `length` grains into its chunk
};

// Describes a chunk, from a header at its start or from a side table with an entry for each grain.
struct tag {
  uint32_t length : 30;
  uint32_t state : 2;
  uint32_t length_before;
  union {
    struct {
      uint32_t next, previous;
    };
    struct {
      uint32_t owner, requested;
    };
  };
};

#define HEADER_GRAINS ((uint32_t)(HAS_HEADERS ? (sizeof(struct tag) + ALIGNMENT - 1) / ALIGNMENT : 0))
#define HEADER_BYTES ((size_t)HEADER_GRAINS * ALIGNMENT)
#define BYTES_PER_GRAIN (ALIGNMENT + (HAS_HEADERS ? 0 : sizeof(struct tag)))

struct pool {
  char *start; // null in an unused descriptor
  size_t size;
  struct tag *table;
  char *base;
  char *committed_end, *resident_end;
  char *zeros; // all from here on is known to be zero
  uint32_t capacity, top, last_length;
  uint32_t taken; // chunks that are live or held
  uint32_t rover, unmerged, slot_length;
  uint32_t bins[BIN_COUNT];
};

struct chunk {
  struct pool *pool; // null for no chunk
  uint32_t at;
};

static inline char *address_at(const struct pool *pool, uint32_t at) {
  return pool->base + (size_t)at * ALIGNMENT;
}

static inline struct tag *tag_at(const struct pool *pool, uint32_t at) {
  return HAS_HEADERS ? (struct tag *)(void *)address_at(pool, at) : pool->table + at;
}

static inline struct tag *tag_of(struct chunk chunk) {
  return tag_at(chunk.pool, chunk.at);
}
static inline char *payload_of(struct chunk chunk) {
  return address_at(chunk.pool, chunk.at + HEADER_GRAINS);
}
static inline char *end_of(struct chunk chunk) {
  return address_at(chunk.pool, chunk.at + tag_of(chunk)->length);
}
static inline size_t bytes_of(struct chunk chunk) {
  return (size_t)tag_of(chunk)->length * ALIGNMENT;
}
static inline unsigned floor_log2(uint32_t value) {
  return 31 - (unsigned)__builtin_clz(value);
}

// A block of size 0 gets a grain too, so that its address is its own.
static inline uint32_t grains_for(size_t size) {
  return HEADER_GRAINS + (uint32_t)((larger(size, 1) + ALIGNMENT - 1) / ALIGNMENT);
}

// Four classes for each power of two.
static inline uint32_t round_to_class(uint32_t length) {
  return length < 8 ? length : (uint32_t)round_up(length, (size_t)1 << (floor_log2(length) - 2));
}

static inline void empty_bins(struct pool *pool) {
  for (unsigned bin = 0; bin < BIN_COUNT; bin++) pool->bins[bin] = NONE;
  pool->rover = NONE;
  pool->unmerged = 0;
}

static inline void pool_reset(struct pool *pool) {
  empty_bins(pool);
  pool->top = pool->last_length = pool->slot_length = 0;
}

// The slack pays for aligning the side table and the first chunk.
static inline size_t pool_size_for(uint32_t length) {
  return length * BYTES_PER_GRAIN + 2 * ALIGNMENT;
}

static inline void pool_open(struct pool *pool, char *start, size_t size) {
  *pool = (struct pool){.start = start, .size = size};
  pool->capacity = (uint32_t)((size - 2 * ALIGNMENT) / BYTES_PER_GRAIN);
  pool->table = (struct tag *)(void *)align_up(start, ALIGNMENT);
  pool->base = align_up((char *)(pool->table + (HAS_HEADERS ? 0 : pool->capacity)), ALIGNMENT);
  pool->committed_end = start;
  pool->resident_end = pool->base;
  pool->zeros = SOURCE == SOURCE_ARENA ? start + size : pool->base;
  pool_reset(pool);
}

// Moves `top` up to `end`. False, with nothing changed, if the pool is too small or the memory cannot be committed.
static inline bool pool_advance(struct pool *pool, uint32_t end) {
  if (end > pool->capacity) return false;
  char *address = address_at(pool, end);
  if (COMMIT == COMMIT_MPROTECT && address > pool->committed_end) {
    size_t wanted = round_up((size_t)(address - pool->start), COMMIT_STEP);
    char *committed_end = pool->start + round_up(smaller(wanted, pool->size), page_size());
    if (!source_protect(pool->committed_end, committed_end, true)) return false;
    pool->committed_end = committed_end;
  }
  if (address > pool->resident_end) pool->resident_end = address;
  if (address > pool->zeros) pool->zeros = address;
  pool->top = end;
  return true;
}

// Cuts a chunk from the wilderness.
static inline uint32_t pool_carve(struct pool *pool, uint32_t length) {
  uint32_t at = pool->top;
  if (!pool_advance(pool, at + length)) return NONE;
  *tag_at(pool, at) = (struct tag){.length = length, .state = LIVE, .length_before = pool->last_length};
  pool->last_length = length;
  return at;
}

static inline void pool_purge_wilderness(struct pool *pool, size_t threshold) {
  char *start = align_up(address_at(pool, pool->top), page_size());
  if (pool->resident_end <= start || (size_t)(pool->resident_end - start) < threshold) return;
  char *end = align_up(pool->resident_end, page_size());
  if (source_purge(start, end) && pool->zeros <= end) pool->zeros = start;
  pool->resident_end = start;
  if (COMMIT == COMMIT_MPROTECT && start < pool->committed_end) {
    // The result does not matter: committing a page twice is harmless.
    source_protect(start, pool->committed_end, false);
    pool->committed_end = start;
  }
}

static inline void bin_push(struct pool *pool, unsigned bin, uint32_t at) {
  struct tag *tag = tag_at(pool, at);
  tag->state = FREE;
  tag->previous = NONE;
  tag->next = pool->bins[bin];
  if (tag->next != NONE) tag_at(pool, tag->next)->previous = at;
  pool->bins[bin] = at;
}

static inline void bin_remove(struct pool *pool, unsigned bin, uint32_t at) {
  struct tag *tag = tag_at(pool, at);
  if (pool->rover == at) pool->rover = tag->next;
  if (tag->next != NONE) tag_at(pool, tag->next)->previous = tag->previous;
  *(tag->previous == NONE ? &pool->bins[bin] : &tag_at(pool, tag->previous)->next) = tag->next;
  tag->state = LIVE;
}

// True if chunks tile the pool, and the bins list exactly the free ones. Adds the live ones to `live`.
static inline bool pool_is_sound(const struct pool *pool, size_t *live) {
  uint32_t counts[4] = {0}, listed = 0;
  for (uint32_t at = 0; at < pool->top; at += tag_at(pool, at)->length) {
    const struct tag *tag = tag_at(pool, at);
    uint32_t length = tag->length;
    if (length == 0 || length > pool->top - at) return false;
    counts[tag->state]++;
  }
  for (unsigned bin = 0; bin < BIN_COUNT; bin++) {
    for (uint32_t at = pool->bins[bin]; at != NONE; at = tag_at(pool, at)->next) {
      if (at >= pool->top || tag_at(pool, at)->state != FREE || ++listed > counts[FREE]) return false;
    }
  }
  *live += counts[LIVE];
  return counts[INNER] == 0 && counts[LIVE] + counts[HELD] == pool->taken &&
         (FIT == FIT_BUMP || listed == counts[FREE]);
}

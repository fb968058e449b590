// First, best, next and segregated fit: free lists of chunks that are split and merged by their boundary tags.
#pragma once

#include "pool.h"

#define RESETS_WHEN_EMPTY 0
#define UNMERGED_LIMIT 256

static inline unsigned bin_for(uint32_t length) {
  return FIT == FIT_SEGREGATED ? floor_log2(length) : 0;
}

static inline uint32_t fit_length(size_t size) {
  return FIT == FIT_SEGREGATED ? round_to_class(grains_for(size)) : grains_for(size);
}

static inline void set_length(struct pool *pool, uint32_t at, uint32_t length) {
  tag_at(pool, at)->length = length;
  *(at + length == pool->top ? &pool->last_length : &tag_at(pool, at + length)->length_before) = length;
}

static inline bool is_free(const struct pool *pool, uint32_t at) {
  return at < pool->top && tag_at(pool, at)->state == FREE;
}

static inline uint32_t unlist(struct pool *pool, uint32_t at) {
  uint32_t length = tag_at(pool, at)->length;
  bin_remove(pool, bin_for(length), at);
  return length;
}

static inline void list_or_retract(struct pool *pool, uint32_t at, uint32_t length) {
  if (at + length == pool->top) {
    pool->top = at;
    pool->last_length = tag_at(pool, at)->length_before;
  } else {
    set_length(pool, at, length);
    bin_push(pool, bin_for(length), at);
  }
}

static inline void fit_give(struct pool *pool, uint32_t at) {
  uint32_t length = tag_at(pool, at)->length, before = at - tag_at(pool, at)->length_before;
  if (DEFERS_MERGING) {
    pool->unmerged++;
  } else {
    if (is_free(pool, at + length)) length += unlist(pool, at + length);
    if (at > 0 && is_free(pool, before)) {
      length += unlist(pool, before);
      at = before;
    }
  }
  list_or_retract(pool, at, length);
}

// Does the merges that were deferred.
static inline void fit_tidy(struct pool *pool) {
  if (pool->unmerged == 0) return;
  empty_bins(pool);
  for (uint32_t at = 0, length; at < pool->top; at += length) {
    length = tag_at(pool, at)->length;
    if (!is_free(pool, at)) continue;
    while (is_free(pool, at + length)) length += tag_at(pool, at + length)->length;
    list_or_retract(pool, at, length);
  }
}

static inline void split(struct pool *pool, uint32_t at, uint32_t length) {
  uint32_t rest = tag_at(pool, at)->length - length;
  if (rest <= HEADER_GRAINS) return;
  set_length(pool, at, length);
  set_length(pool, at + length, rest);
  fit_give(pool, at + length);
}

static inline uint32_t search_list(const struct pool *pool, uint32_t from, uint32_t until, uint32_t length) {
  uint32_t best = NONE, best_length = NONE;
  for (uint32_t at = from; at != until; at = tag_at(pool, at)->next) {
    uint32_t found = tag_at(pool, at)->length;
    if (found < length || found >= best_length) continue;
    if (FIT != FIT_BEST || found == length) return at;
    best = at;
    best_length = found;
  }
  return best;
}

static inline uint32_t search(struct pool *pool, uint32_t length) {
  uint32_t at = NONE;
  if (FIT == FIT_NEXT) {
    at = search_list(pool, pool->rover, NONE, length);
    if (at == NONE) at = search_list(pool, pool->bins[0], pool->rover, length);
    if (at != NONE) pool->rover = at;
    return at;
  }
  unsigned bin_end = FIT == FIT_SEGREGATED ? BIN_COUNT : 1;
  for (unsigned bin = bin_for(length); at == NONE && bin < bin_end; bin++) {
    at = search_list(pool, pool->bins[bin], NONE, length);
  }
  return at;
}

static inline uint32_t fit_take(struct pool *pool, uint32_t length) {
  uint32_t at = search(pool, length);
  bool is_short = length > pool->capacity - pool->top;
  if (at == NONE && pool->unmerged > (is_short ? 0 : UNMERGED_LIMIT)) {
    fit_tidy(pool);
    at = search(pool, length);
  }
  if (at == NONE) return pool_carve(pool, length);
  unlist(pool, at);
  split(pool, at, length);
  return at;
}

static inline bool fit_resize(struct pool *pool, uint32_t at, uint32_t length) {
  uint32_t old_length = tag_at(pool, at)->length, after = at + old_length;
  if (length > old_length) {
    if (after == pool->top) {
      if (!pool_advance(pool, at + length)) return false;
      set_length(pool, at, length);
    } else {
      if (!is_free(pool, after) || old_length + tag_at(pool, after)->length < length) return false;
      set_length(pool, at, old_length + unlist(pool, after));
    }
  }
  split(pool, at, length);
  return true;
}

// The way of a freed chunk back to its pool: a batch of deferred frees, a quarantine, then a cache that decays.
#pragma once

#include "pools.h"
#include "timing.h"

#define QUARANTINE_LIMIT (QUARANTINE_BLOCKS ? QUARANTINE_BLOCKS : QUARANTINE_BYTES ? 8192 : 0)
#define CACHE_SEARCH_DEPTH 32

struct entry {
  struct chunk chunk;
  int64_t since_ms;
};

// A ring with room for one entry past its limit, since a chunk is added before the oldest leaves.
struct queue {
  struct entry *entries;
  size_t limit, first, count, bytes;
};

static struct entry batch_entries[FREE_BATCH + 1];
static struct entry quarantine_entries[QUARANTINE_LIMIT + 1];
static struct entry cache_entries[CACHE_BLOCKS + 1];
static struct queue batch = {.entries = batch_entries, .limit = FREE_BATCH};
static struct queue quarantine = {.entries = quarantine_entries, .limit = QUARANTINE_LIMIT};
static struct queue cache = {.entries = cache_entries, .limit = CACHE_BLOCKS};
static unsigned requests_since_drain;

static inline struct entry *queue_at(const struct queue *queue, size_t index) {
  return &queue->entries[(queue->first + index) % (queue->limit + 1)];
}

static inline void queue_push(struct queue *queue, struct chunk chunk, int64_t since_ms) {
  *queue_at(queue, queue->count++) = (struct entry){chunk, since_ms};
  queue->bytes += bytes_of(chunk);
}

static inline struct chunk queue_shift(struct queue *queue) {
  struct chunk chunk = queue_at(queue, 0)->chunk;
  queue->first = (queue->first + 1) % (queue->limit + 1);
  queue->count--;
  queue->bytes -= bytes_of(chunk);
  return chunk;
}

static inline void cache_decay(void) {
  if (cache.count == 0) return;
  int64_t now = now_ms();
  while (cache.count > 0 && now - queue_at(&cache, 0)->since_ms >= DECAY_MS) pools_give(queue_shift(&cache));
}

static inline void cache_put(struct chunk chunk) {
  queue_push(&cache, chunk, CACHE_BLOCKS ? now_ms() : 0);
  if (cache.count > cache.limit) pools_give(queue_shift(&cache));
}

static inline struct chunk cache_take(uint32_t length) {
  for (size_t depth = 1; CACHE_SERVES && depth <= smaller(cache.count, CACHE_SEARCH_DEPTH); depth++) {
    struct entry *entry = queue_at(&cache, cache.count - depth);
    struct chunk chunk = entry->chunk;
    if (tag_of(chunk)->length != length) continue;
    // The newest chunk fills the gap, and takes on its age so that the queue stays in order.
    entry->chunk = queue_at(&cache, --cache.count)->chunk;
    cache.bytes -= bytes_of(chunk);
    return chunk;
  }
  return (struct chunk){0};
}

static inline void quarantine_put(struct chunk chunk) {
  queue_push(&quarantine, chunk, 0);
  while (quarantine.count > quarantine.limit || (QUARANTINE_BYTES != 0 && quarantine.bytes > QUARANTINE_BYTES)) {
    cache_put(queue_shift(&quarantine));
  }
}

static inline void batch_drain(void) {
  requests_since_drain = 0;
  while (batch.count > 0) quarantine_put(queue_shift(&batch));
}

static inline void holding_put(struct chunk chunk) {
  tag_of(chunk)->state = HELD;
  queue_push(&batch, chunk, 0);
  if (batch.count >= batch.limit) batch_drain();
}

// The upkeep that each request does.
static inline void holding_tick(void) {
  if (DRAIN_PERIOD != 0 && ++requests_since_drain == DRAIN_PERIOD) batch_drain();
  cache_decay();
}

// Returns every held chunk to its pool. False if there was none.
static inline bool holding_flush(void) {
  bool held_any = batch.count + quarantine.count + cache.count > 0;
  while (cache.count > 0) pools_give(queue_shift(&cache));
  while (quarantine.count > 0) pools_give(queue_shift(&quarantine));
  while (batch.count > 0) pools_give(queue_shift(&batch));
  return held_any;
}

// Drops the queues without reading their chunks, whose arena is gone.
static inline void holding_forget(void) {
  batch.count = quarantine.count = cache.count = 0;
  batch.bytes = quarantine.bytes = cache.bytes = 0;
  requests_since_drain = 0;
}

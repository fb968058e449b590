/* The live blocks, by id. Threads may share the table; a block's own fields belong to the thread that is using it. */
#include <sys/mman.h>

#include "runner.h"

#define LEAST_CAPACITY 32768
#define MOST_BUCKETS (1u << 22)
#define GAP_SEARCH_BLOCKS 32

uint32_t live_count;
/* Slot 0 is no block. `next` chains those of a bucket, or the unused ones. */
static struct block *slots;
static uint32_t *buckets, *order;
static uint32_t slot_end, unused_slot, bucket_mask;
static size_t capacity;
static bool table_lock;

void blocks_clear(size_t least_capacity) {
  if (least_capacity > capacity) {
    capacity = larger(2 * least_capacity, LEAST_CAPACITY);
    bucket_mask = (uint32_t)smaller((size_t)1 << (63 - __builtin_clzl(capacity)), MOST_BUCKETS) - 1;
    slots = own_memory((capacity + 1) * sizeof *slots, MAP_PRIVATE, -1);
    order = own_memory(capacity * sizeof *order, MAP_PRIVATE, -1);
    buckets = own_memory(((size_t)bucket_mask + 1) * sizeof *buckets, MAP_PRIVATE, -1);
  } else {
    for (struct block *block = NULL; (block = blocks_next(block));) buckets[block->id & bucket_mask] = 0;
  }
  slot_end = 1;
  live_count = unused_slot = 0;
  vitals->asked_bytes = 0;
}

struct block *blocks_find(uint64_t id) {
  lock(&table_lock);
  uint32_t slot = buckets[id & bucket_mask];
  while (slot && slots[slot].id != id) slot = slots[slot].next;
  unlock(&table_lock);
  return slot ? &slots[slot] : NULL;
}

struct block *blocks_add(struct block block) {
  lock(&table_lock);
  uint32_t slot = unused_slot ? unused_slot : slot_end++;
  if (unused_slot) unused_slot = slots[slot].next;
  block.is_live = true;
  block.next = buckets[block.id & bucket_mask];
  buckets[block.id & bucket_mask] = slot;
  slots[slot] = block;
  live_count++;
  vitals->asked_bytes += (double)block.size;
  unlock(&table_lock);
  return &slots[slot];
}

void blocks_remove(struct block *block) {
  lock(&table_lock);
  uint32_t slot = (uint32_t)(block - slots), *link = &buckets[block->id & bucket_mask];
  while (*link != slot) link = &slots[*link].next;
  *link = block->next;
  block->is_live = false;
  block->next = unused_slot;
  unused_slot = slot;
  vitals->asked_bytes -= (double)block->size;
  if (--live_count == 0) slot_end = 1, unused_slot = 0;
  unlock(&table_lock);
}

struct block *blocks_next(const struct block *block) {
  for (uint32_t slot = block ? (uint32_t)(block - slots) + 1 : 1; slot < slot_end; slot++)
    if (slots[slot].is_live) return &slots[slot];
  return NULL;
}

struct block *blocks_within(uintptr_t start, uintptr_t end) {
  struct block *found = NULL;
  lock(&table_lock);
  for (struct block *block = slots + 1; block < slots + slot_end && !found; block++)
    if (block->start < end && block->start + block->size > start && block->is_live && !block->is_leaving && block->size)
      found = block;
  unlock(&table_lock);
  return found;
}

/* The first gap of at least `least_bytes` after one of the few blocks from `first` upward, or 0. */
size_t blocks_gap_after(const struct block *first, size_t least_bytes, uintptr_t memory_end) {
  const struct block *nearest[GAP_SEARCH_BLOCKS + 2];
  size_t count = 0;
  uintptr_t from = first ? first->start : 0, reach = UINTPTR_MAX - from;
  for (const struct block *block = slots + 1; block < slots + slot_end; block++) {
    if (block->start - from > reach || !block->is_live) continue;
    size_t at = count;
    for (; at > 0 && nearest[at - 1]->start > block->start; at--) nearest[at] = nearest[at - 1];
    nearest[at] = block;
    if (count <= GAP_SEARCH_BLOCKS)
      count++;
    else
      reach = nearest[GAP_SEARCH_BLOCKS]->start - from;
  }
  for (size_t at = 0; at < smaller(count, GAP_SEARCH_BLOCKS); at++) {
    uintptr_t end = nearest[at]->start + larger(nearest[at]->usable_size, 1);
    uintptr_t next = at + 1 < count ? nearest[at + 1]->start : memory_end;
    if (next >= end + least_bytes) return next - end;
  }
  return 0;
}

static void sift_down(uint32_t at, uint32_t count) {
  uint32_t slot = order[at];
  for (uint32_t child; (child = 2 * at + 1) < count; at = child) {
    if (child + 1 < count && slots[order[child + 1]].start < slots[order[child]].start) child++;
    if (slots[slot].start <= slots[order[child]].start) break;
    order[at] = order[child];
  }
  order[at] = slot;
}

/* A heap sort, since qsort may call malloc. `visit` may remove the block that it is given. */
void blocks_visit_upward(void (*visit)(struct block *)) {
  uint32_t count = 0;
  for (struct block *block = NULL; (block = blocks_next(block));) order[count++] = (uint32_t)(block - slots);
  for (uint32_t at = count / 2; at-- > 0;) sift_down(at, count);
  while (count > 0) {
    struct block *lowest = &slots[order[0]];
    order[0] = order[--count];
    sift_down(0, count);
    visit(lowest);
  }
}

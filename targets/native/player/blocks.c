/* The live blocks, by id. Threads may share the table; a block's own fields belong to the thread that is using it. */
#include "player.h"

#define LEAST_CAPACITY 131072
#define MOST_BUCKETS (1u << 22)
#define GAP_SEARCH_BLOCKS 32

void blocks_clear(struct blocks *blocks, size_t least_capacity) {
  if (least_capacity > blocks->capacity) {
    blocks->capacity = larger(2 * least_capacity, LEAST_CAPACITY);
    blocks->bucket_mask = (uint32_t)smaller((size_t)1 << (63 - __builtin_clzll(blocks->capacity)), MOST_BUCKETS) - 1;
    blocks->slots = own_memory((blocks->capacity + 1) * sizeof *blocks->slots);
    blocks->order = own_memory(blocks->capacity * sizeof *blocks->order);
    blocks->buckets = own_memory(((size_t)blocks->bucket_mask + 1) * sizeof *blocks->buckets);
  } else {
    for (struct block *block = NULL; (block = blocks_next(blocks, block));)
      blocks->buckets[block->id & blocks->bucket_mask] = 0;
  }
  blocks->slot_end = 1;
  blocks->count = blocks->unused_slot = 0;
  *blocks->live_bytes = 0;
}

struct block *blocks_find(struct blocks *blocks, uint64_t id) {
  lock(&blocks->lock);
  uint32_t slot = blocks->buckets[id & blocks->bucket_mask];
  while (slot && blocks->slots[slot].id != id) slot = blocks->slots[slot].next;
  unlock(&blocks->lock);
  return slot ? &blocks->slots[slot] : NULL;
}

struct block *blocks_add(struct blocks *blocks, struct block block) {
  lock(&blocks->lock);
  uint32_t slot = blocks->unused_slot ? blocks->unused_slot : blocks->slot_end++;
  if (blocks->unused_slot) blocks->unused_slot = blocks->slots[slot].next;
  block.is_live = true;
  block.next = blocks->buckets[block.id & blocks->bucket_mask];
  blocks->buckets[block.id & blocks->bucket_mask] = slot;
  blocks->slots[slot] = block;
  blocks->count++;
  *blocks->live_bytes += (double)block.size;
  unlock(&blocks->lock);
  return &blocks->slots[slot];
}

void blocks_remove(struct blocks *blocks, struct block *block) {
  lock(&blocks->lock);
  uint32_t slot = (uint32_t)(block - blocks->slots), *link = &blocks->buckets[block->id & blocks->bucket_mask];
  while (*link != slot) link = &blocks->slots[*link].next;
  *link = block->next;
  block->is_live = false;
  block->next = blocks->unused_slot;
  blocks->unused_slot = slot;
  *blocks->live_bytes -= (double)block->size;
  if (--blocks->count == 0) blocks->slot_end = 1, blocks->unused_slot = 0;
  unlock(&blocks->lock);
}

struct block *blocks_next(const struct blocks *blocks, const struct block *block) {
  for (uint32_t slot = block ? (uint32_t)(block - blocks->slots) + 1 : 1; slot < blocks->slot_end; slot++)
    if (blocks->slots[slot].is_live) return &blocks->slots[slot];
  return NULL;
}

struct block *blocks_within(struct blocks *blocks, uintptr_t start, uintptr_t end) {
  struct block *found = NULL;
  lock(&blocks->lock);
  for (struct block *block = blocks->slots + 1; block < blocks->slots + blocks->slot_end && !found; block++)
    if (block->start < end && block->start + block->size > start && block->is_live && !block->is_leaving && block->size)
      found = block;
  unlock(&blocks->lock);
  return found;
}

/* The first gap of at least `least_bytes` after one of the few blocks from `first` upward, or 0. */
size_t blocks_gap_after(const struct blocks *blocks, const struct block *first, size_t least_bytes,
                        uintptr_t memory_end) {
  const struct block *nearest[GAP_SEARCH_BLOCKS + 2];
  size_t count = 0;
  uintptr_t from = first ? first->start : 0, reach = UINTPTR_MAX - from;
  for (const struct block *block = blocks->slots + 1; block < blocks->slots + blocks->slot_end; block++) {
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

static void sift_down(struct blocks *blocks, uint32_t at, uint32_t count) {
  uint32_t slot = blocks->order[at];
  for (uint32_t child; (child = 2 * at + 1) < count; at = child) {
    if (child + 1 < count && blocks->slots[blocks->order[child + 1]].start < blocks->slots[blocks->order[child]].start)
      child++;
    if (blocks->slots[slot].start <= blocks->slots[blocks->order[child]].start) break;
    blocks->order[at] = blocks->order[child];
  }
  blocks->order[at] = slot;
}

/* A heap sort, since qsort may call malloc. `visit` may remove the block that it is given. */
void blocks_visit_upward(struct blocks *blocks, void (*visit)(struct caller *, struct block *), struct caller *caller) {
  uint32_t count = 0;
  for (struct block *block = NULL; (block = blocks_next(blocks, block));)
    blocks->order[count++] = (uint32_t)(block - blocks->slots);
  for (uint32_t at = count / 2; at-- > 0;) sift_down(blocks, at, count);
  while (count > 0) {
    struct block *lowest = &blocks->slots[blocks->order[0]];
    blocks->order[0] = blocks->order[--count];
    sift_down(blocks, 0, count);
    visit(caller, lowest);
  }
}

/*
 * The player makes a case's calls on a C allocator, uses each block as its owner would, and logs what happens. It
 * judges nothing. The runner and every exported C program are built from these same files. Nothing here uses malloc,
 * which may be the target's.
 */
#pragma once
#include <stddef.h>
#include <unistd.h>

#include "records.h"

/* An exported program keeps these names to itself, since its target may have the same. */
#ifndef INTERNAL
#define INTERNAL
#endif

#define MIB ((size_t)1 << 20)
#define GIB ((uint64_t)1 << 30)
/* Memory for a request this large is refused at the system call, so that it costs nothing. */
#define VAST_BYTES (64 * GIB)
#define MAX_REGIONS 64
#define MAX_SLOT_PAGES 257

/* Every argument and result is a word, and a function ignores those that it does not have. */
typedef uintptr_t (*target_function)(uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t);

struct operation {
  uint64_t id;
  double size, detail;
  int16_t rest;
  uint8_t heap, thread;
};

struct block {
  uintptr_t start;
  size_t size, usable_size, alignment;
  size_t written_size; /* how far its pattern reaches */
  uint64_t id;
  uint32_t generation, next;
  uint16_t origin;
  uint8_t heap;
  bool is_live, is_zeroed;
  bool is_leaving; /* it has been handed to a resize */
};

/* For whoever watches the player from outside. */
struct meters {
  uint64_t progress;
  double live_bytes, arena_bytes;
};

struct blocks {
  struct block *slots; /* slot 0 is no block. `next` chains those of a bucket, or the unused ones */
  uint32_t *buckets, *order;
  uint32_t count, slot_end, unused_slot, bucket_mask;
  size_t capacity;
  volatile double *live_bytes;
  bool lock;
};

struct range {
  uintptr_t start, end;
};

struct arena {
  uintptr_t start, middle, reach;
  struct range regions[MAX_REGIONS], canaries[2 * MAX_REGIONS];
  int region_count, canary_count;
  size_t slot; /* the arena's, or 0 if it lies in the middle */
  bool is_accepted[MAX_REGIONS], is_slot_open[MAX_SLOT_PAGES + 1];
};

struct player {
  const struct setup *setup;
  const struct terms *terms;
  const struct binding *bindings;
  const target_function *functions; /* by binding */
  const char *text;
  volatile struct meters *meters;
  struct blocks blocks;
  struct arena arena;
  uintptr_t heaps[MAX_HEAPS];
  uint8_t heap_owners[MAX_HEAPS]; /* for each further heap, the thread that made it, counting from 1 */
  uint32_t further_heap_count, calls_since_asked, next_inspection;
  int busy_count; /* the threads that are in a call, or more if that is not known */
  bool has_threads, was_refused;
  bool is_set_up;  /* the target has given a block */
  bool is_stopped; /* the case cannot go on; the log says why */
};

/* One thread that makes calls. */
struct caller {
  struct player *player;
  volatile struct thread_state *state;
  uint8_t thread;
};

/* What the program around the player provides. */
INTERNAL void log_event(struct event event);
INTERNAL uintptr_t call_target(struct caller *caller, target_function function, const uintptr_t words[MAX_ARGUMENTS]);
INTERNAL void clock_advance(uint64_t nanoseconds);
INTERNAL void *own_memory(size_t size);
INTERNAL void *raw_map(uintptr_t hint, size_t size, int protection, int flags, int file);
INTERNAL bool raw_open_pages(uintptr_t start, size_t size);
INTERNAL void raw_yield(void);
INTERNAL uintptr_t arena_zone(void);
/* Whether a block lies in memory that a target without an arena can have. */
INTERNAL bool system_holds(struct caller *caller, uintptr_t start, uintptr_t end);
INTERNAL void sanitizer_poison(uintptr_t start, uintptr_t end, bool is_poisoned);
INTERNAL void sanitizer_require_usable(uintptr_t start, size_t size);

static inline size_t smaller(size_t a, size_t b) {
  return a < b ? a : b;
}

static inline size_t larger(size_t a, size_t b) {
  return a > b ? a : b;
}

static inline size_t page_bytes(void) {
  return (size_t)getpagesize();
}

static inline uintptr_t page_below(uintptr_t address) {
  return address & ~(uintptr_t)(page_bytes() - 1);
}

static inline uintptr_t page_above(uintptr_t address) {
  return page_below(address + page_bytes() - 1);
}

static inline void lock(bool *flag) {
  while (__atomic_test_and_set(flag, __ATOMIC_ACQUIRE)) raw_yield();
}

static inline void unlock(bool *flag) {
  __atomic_clear(flag, __ATOMIC_RELEASE);
}

static inline const struct binding *binding_at(const struct player *player, int place) {
  return place < 0 ? NULL : &player->bindings[place];
}

static inline const struct binding *hook(const struct player *player, enum hook which) {
  return binding_at(player, player->setup->hooks[which]);
}

/* Logs something found during the call in progress. */
static inline void log_finding(const struct caller *caller, enum event_type type, uint64_t id, double value,
                               double extra) {
  struct event event = caller->state->call;
  log_event(
      (struct event){(uint8_t)type, event.binding, event.thread, event.flags, event.index, (double)id, value, extra});
}

/* blocks.c: the live blocks. */
INTERNAL void blocks_clear(struct blocks *blocks, size_t capacity);
INTERNAL struct block *blocks_find(struct blocks *blocks, uint64_t id);
INTERNAL struct block *blocks_add(struct blocks *blocks, struct block block);
INTERNAL void blocks_remove(struct blocks *blocks, struct block *block);
/* Steps through the live blocks, from and to null. */
INTERNAL struct block *blocks_next(const struct blocks *blocks, const struct block *block);
INTERNAL struct block *blocks_within(struct blocks *blocks, uintptr_t start, uintptr_t end);
INTERNAL size_t blocks_gap_after(const struct blocks *blocks, const struct block *first, size_t least_bytes,
                                 uintptr_t memory_end);
INTERNAL void blocks_visit_upward(struct blocks *blocks, void (*visit)(struct caller *, struct block *),
                                  struct caller *caller);

/* contents.c: each block's pattern. A check logs what it finds, and returns whether all was well. */
INTERNAL void contents_write(struct caller *caller, const struct block *block);
INTERNAL bool contents_check(struct caller *caller, const struct block *block, enum event_type finding);
INTERNAL bool contents_check_all(struct caller *caller);
INTERNAL void contents_prepare_to_keep(struct caller *caller, const struct block *block, size_t size);
INTERNAL void contents_check_kept(struct caller *caller, const struct block *old, uintptr_t start, size_t size);
INTERNAL void contents_check_zeros(struct caller *caller, const struct block *block, size_t from);

/* arena.c: the memory that a heap is given. */
INTERNAL bool arena_begin(struct player *player);
/* Prepares a region; 0 if it cannot lie there. Blocks may lie in it once it is accepted. */
INTERNAL uintptr_t arena_open_region(struct player *player, double offset, double size);
INTERNAL void arena_accept_region(struct arena *arena);
INTERNAL bool arena_holds(const struct arena *arena, uintptr_t start, uintptr_t end);
INTERNAL bool arena_is_near(const struct arena *arena, uintptr_t address);
INTERNAL bool arena_check_canaries(struct caller *caller, size_t reach_bytes);

/* calls.c: which function an operation reaches, and with what arguments. */
INTERNAL const struct binding *choose_binding(const struct player *player, const struct binding *binding,
                                              const struct block *block, size_t size);
INTERNAL uintptr_t call_binding(struct caller *caller, const struct binding *binding, uintptr_t arguments[ROLES],
                                enum stage stage);

/* operations.c */
INTERNAL void play_operation(struct caller *caller, const struct binding *binding, const struct operation *operation,
                             uint32_t index, uint8_t flags);
INTERNAL void ask_target(struct caller *caller, bool is_after_refusal);

/* passes.c: the steps of a case as a whole. */
INTERNAL void begin_case(struct caller *caller, void (*renew_target)(void));
INTERNAL void inspect(struct caller *caller, uint32_t index);
INTERNAL void inspect_if_due(struct caller *caller, uint32_t index);
INTERNAL void clean_up(struct caller *caller);

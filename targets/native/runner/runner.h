/*
 * The runner plays cases on a native allocator and logs the answers; Node judges them. A supervisor keeps one player
 * process at a time, and reports how each ended. Nothing here uses malloc, which may be the target's.
 */
#pragma once
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "protocol.h"

#define EXPORTED __attribute__((visibility("default")))
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
/* Memory for a request this large is refused at the system call, so that it costs nothing. */
#define VAST_BYTES (64 * GIB)
/* A smaller request is no excuse for a slow call. */
#define LARGE_BYTES MIB

static inline size_t smaller(size_t a, size_t b) {
  return a < b ? a : b;
}

static inline size_t larger(size_t a, size_t b) {
  return a > b ? a : b;
}

void raw_yield(void);

static inline void lock(bool *flag) {
  while (__atomic_test_and_set(flag, __ATOMIC_ACQUIRE)) raw_yield();
}

static inline void unlock(bool *flag) {
  __atomic_clear(flag, __ATOMIC_RELEASE);
}

/* memory.c: the address space, which is laid out alike in every process. */
enum zone { ZONE_MAPPINGS, ZONE_BREAK, ZONE_ARENA, ZONE_OWN };
extern size_t page_bytes;
void memory_lay_out(void);
/* The target's mappings go down from their zone's base; all else goes up. */
uintptr_t zone_base(enum zone zone);
long raw_call(long number, long a, long b, long c, long d, long e, long f);
void *raw_map(uintptr_t hint, size_t size, int protection, int flags, int file);
void *own_memory(size_t size, int flags, int file);
bool is_own_memory(uintptr_t address);
struct usage {
  size_t resident_bytes, writable_bytes;
};
struct usage read_usage(int statm_file);
_Noreturn void give_up(const char *what);

static inline uintptr_t page_below(uintptr_t address) {
  return address & ~(uintptr_t)(page_bytes - 1);
}

static inline uintptr_t page_above(uintptr_t address) {
  return page_below(address + page_bytes - 1);
}

/* channel.c: jobs, replies and the log. */
struct vitals { /* what the player and its supervisor tell each other */
  double job[JOB_FIELDS];
  uint64_t progress;
  uint64_t logged; /* the job's serial in the upper half, and its events in the lower */
  uint32_t generation, case_count, system_calls, slow_cost;
  bool is_busy, can_return;
  double asked_bytes, arena_bytes, resident_bytes, slow_ms, slow_bytes;
};
extern struct shared *shared;
extern volatile struct vitals *vitals;
extern double job[JOB_FIELDS];
/* Null on a thread that the target started. */
extern __thread volatile struct doing *doing;
void channel_open(void);
void channel_map(void);
void channel_capture_output(void);
double channel_output_bytes(void);
void channel_trim_output(void);
void channel_await_job(void);
void channel_reply(enum reply_type type, int signal, int status);
void note_slow(double bytes, enum cost cost, double spent_ms);
void log_event(struct event event);
/* Logs something found during the call in progress. */
void log_finding(enum event_type type, uint64_t id, double value, double extra);

/* player.c */
#define PLAYER_ARGUMENT "player"
/* `is_resumed`: it has started anew, with its first job already read. */
_Noreturn void play_jobs(const char *program, bool is_resumed);

/* operations.c */
struct operation {
  uint64_t id;
  double size, detail;
  int16_t rest;
  uint8_t heap, thread;
};
struct binding;
extern bool is_stopped;
/* From the slice. Returns its kind. */
uint8_t read_operation(size_t at, struct operation *operation, const struct binding **binding);
void operations_begin(uintptr_t first_heap);
void play_operation(const struct binding *binding, const struct operation *operation, uint32_t index, uint8_t flags);
void ask_target_to_check(void);

/* library.c: the target, and how its functions are called. */
struct binding {
  uintptr_t (*function)(uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t);
  const struct binding *first, *fallback, *after;
  uint16_t makes, takes, needs;
  uint8_t index, effect, traits, roles[MAX_ARGUMENTS];
  uintptr_t constants[MAX_ARGUMENTS];
};
extern const struct binding *hooks[HOOKS];
void library_load(void);
uintptr_t library_base(void);
const struct binding *library_route(uint8_t kind, uint8_t via);
uintptr_t library_call(const struct binding *binding, uintptr_t arguments[ROLES], enum stage stage);
/* The end of the static object that holds an address, or 0. */
uintptr_t library_object_end(uintptr_t address);
void library_keep_start(void);
bool library_return_to_start(void);

/* blocks.c: the live blocks. */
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
extern uint32_t live_count;
void blocks_clear(size_t capacity);
struct block *blocks_find(uint64_t id);
struct block *blocks_add(struct block block);
void blocks_remove(struct block *block);
/* Steps through the live blocks, from and to null. */
struct block *blocks_next(const struct block *block);
struct block *blocks_within(uintptr_t start, uintptr_t end);
size_t blocks_gap_after(const struct block *first, size_t least_bytes, uintptr_t memory_end);
void blocks_visit_upward(void (*visit)(struct block *));

/* choice.c */
const struct binding *choose(const struct binding *binding, const struct block *block, size_t size);
size_t count_for(size_t size);
void check_status(int status, const struct block *block);

/* contents.c: each block's pattern. A check logs what it finds, and returns whether all was well. */
void contents_begin(void);
void contents_write(const struct block *block);
bool contents_check(const struct block *block, enum event_type finding);
bool contents_check_all(void);
void contents_prepare_to_keep(const struct block *block, size_t size);
void contents_check_kept(const struct block *old, uintptr_t start, size_t size);
void contents_check_zeros(const struct block *block, size_t from);

/* arena.c: the memory that a heap is given. */
extern uintptr_t arena_start;
bool arena_begin(void);
/* Prepares a region; 0 if it cannot lie there. Blocks may lie in it once it is accepted. */
uintptr_t arena_open_region(double offset, double size);
void arena_accept_region(void);
bool arena_holds(uintptr_t start, uintptr_t end);
bool arena_is_near(uintptr_t address);
bool arena_check_canaries(size_t reach_bytes);

/* mappings.c: what the target holds of the system's memory. */
enum access { ACCESS_UNMAPPED, ACCESS_RESERVED, ACCESS_WRITABLE };
void mappings_set(uintptr_t start, uintptr_t end, enum access access);
void mappings_protect(uintptr_t start, uintptr_t end, enum access access);
/* The access at an address, and how far it reaches. */
enum access mappings_at(uintptr_t address, uintptr_t *end);
uintptr_t mappings_choose_place(size_t size);
bool mappings_is_stray(uintptr_t start, uintptr_t end);
enum place mappings_place_of(uintptr_t address);
bool mappings_exist(void);
void mappings_release_all(void);

/* system.c: the target's calls for memory. */
void system_watch(void);
long system_call(long number, long a, long b, long c, long d, long e, long f);
void system_begin(void);
/* The target has given a block, and so has set itself up. */
extern bool is_set_up;
bool system_holds(uintptr_t start, uintptr_t end);
bool system_has_memory(void);
bool system_has_protected(void);
void system_release_all(void);

/* chance.c: time and randomness, made repeatable. */
extern uint64_t clock_ns;
void chance_begin(void);
double thread_cpu_ms(void);
long chance_fill(void *buffer, size_t size);

/* threads.c, and the rest of threads.h. */
extern bool has_threads;
void threads_play_slice(void);
/* No other thread is in a call. */
bool threads_are_at_rest(void);
bool threads_may_use_heap(uint32_t heap);
/* For a signal handler. True if the signal is another thread's to answer, and has been sent there. */
bool threads_pass_on_signal(int signal);
/* False if the system is to serve it. */
bool threads_serve_futex(uintptr_t code, const uint32_t *word, int operation, uint32_t value, bool is_timed,
                         long *result);

/* death.c */
#define STUCK_SIGNAL SIGXCPU
/* Each thread that calls the target needs its own. */
void death_prepare_thread(void);
void death_catch_signals(void);

/* sanitizer.c: these do nothing without AddressSanitizer. */
void sanitizer_poison(uintptr_t start, uintptr_t end, bool is_poisoned);
void sanitizer_require_usable(uintptr_t start, size_t size);
bool sanitizer_watches_threads(void);
/* The system's calls, but ThreadSanitizer hears of them, and forgets who had used that memory. */
long sanitizer_map(uintptr_t hint, size_t size, int protection, int flags, int file, long offset);
long sanitizer_unmap(uintptr_t start, size_t size);
void clear_unseen(void *start, size_t size);
void copy_unseen(void *to, const void *from, size_t size);

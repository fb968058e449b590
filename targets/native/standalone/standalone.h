/*
 * An exported program is these files, the player's, and a case. It has a referee of its own, which keeps to the rules
 * of engine/referee/; the conformance test holds the two together.
 */
#pragma once
#include "../player/player.h"

/* One operation of the case. */
struct row {
  int binding; /* or one of these two */
#define SKIPPED (-1)
#define THREAD_END (-2)
  struct operation operation;
};

struct program {
  const struct setup *setup;
  const struct terms *terms;
  const struct binding *bindings;
  const target_function *functions;
  const char *text;
  const struct row *rows;
  int realloc_null; /* the binding of malloc's twin, or -1 */
  int poke;         /* likewise */
  size_t alignment, min_size, largest_block;
  uint64_t repeat, first_own_id;
  bool reuses, traps_to_refuse, has_threads;
};

#define MAX_TWIN_TRIALS 4

struct referee {
  const struct program *program;
  struct caller *caller;
  /* The operation being played, and the block that it names, as it was. */
  const struct row *row;
  struct block old;
  bool is_own; /* it is not the case's */
  void (*on_block)(uintptr_t start, uintptr_t end, size_t size);
  struct range answer; /* to the last request; empty for a refusal */
  uint64_t refusal_count;
  size_t largest_block, count_error, freed_size, disputed_sizes[MAX_TWIN_TRIALS];
  int freed_heap, disputed_count;
  bool has_failed, has_no_heap, is_taking_largest;
};

/* referee.c */
INTERNAL struct referee referee;
/* A debugger stops here. A failure that the heap `survives` lets the case go on. */
INTERNAL __attribute__((noinline, format(printf, 3, 4))) void report_failure(bool survives, const char *property,
                                                                             const char *format, ...);
INTERNAL _Noreturn void end_program(void);
INTERNAL void play_row(const struct row *row, uint32_t index, bool is_own);

/* host.c */
INTERNAL void watch_for_crashes(void);
INTERNAL size_t taken_bytes(void);
INTERNAL bool has_own_threads(void);

/* threads.c */
INTERNAL void play_on_thread(const struct row *row, uint32_t index);
INTERNAL int started_thread_count(void);

/* experiments.c. Returns if the case has passed. */
INTERNAL void play_program(const struct program *program);

/* The runner's clock, where it can stand in for the real one with no further library. */
#if defined(__linux__) && defined(__LP64__) && __GLIBC__ == 2 && __GLIBC_MINOR__ >= 34
#define HAS_CLOCK 1
#include <dlfcn.h>
#include <pthread.h>
#define EXPORTED __attribute__((weak))
#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define raw_call(number, ...) syscall(number, __VA_ARGS__)
#define TAKES_TURNS false
#define TIMED_WAIT_NS 0
#define CALLER 0
#define point_wait(code, state) (void)(code)
#define scheduled_await(code, ...) (void)(code)
INTERNAL void clock_begin(void);
INTERNAL uint64_t clock_now_ns(void);
INTERNAL bool clock_is_ours(clockid_t clock);
INTERNAL double thread_cpu_ms(void);
INTERNAL long fill_with_random(void *buffer, size_t size);
INTERNAL long futex_until(const long words[6]);
#else
#define HAS_CLOCK 0
#endif

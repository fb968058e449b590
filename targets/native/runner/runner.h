/*
 * The runner is the program around the player. A supervisor keeps one player process at a time, and reports how each
 * ended; Node judges the log. Each part below uses only those above it. What the target calls by name, such as mmap,
 * has no argument to be given state in, so those parts are told once what they watch, and keep that to themselves.
 */
#pragma once
#include <signal.h>
#include <time.h>

#include "../player/player.h"
#include "protocol.h"

#define EXPORTED __attribute__((visibility("default")))
/* A smaller request is no excuse for a slow call. */
#define LARGE_BYTES MIB

/* What a player process and its supervisor tell each other. */
struct status {
  struct job job;
  struct meters meters;
  uint64_t logged; /* the job's serial in the upper half, and its events in the lower */
  uint32_t generation, case_count, system_calls, slow_cost;
  bool is_busy, is_stalled, can_return;
  double resident_bytes, slow_ms, slow_bytes;
};

/* One player process. */
struct runner {
  struct shared *shared;
  volatile struct status *status;
  struct job job;
  struct player player;
};

/* memory.c: the address space, which is laid out alike in every process. */
enum zone { ZONE_MAPPINGS, ZONE_BREAK, ZONE_ARENA, ZONE_OWN };
void memory_lay_out(bool is_thread_sanitized);
/* The target's mappings go down from their zone's base; all else goes up. */
uintptr_t zone_base(enum zone zone);
long raw_call(long number, long a, long b, long c, long d, long e, long f);
void *own_file_memory(size_t size, int file);
bool is_own_memory(uintptr_t address);
struct usage {
  size_t resident_bytes, writable_bytes;
};
struct usage read_usage(int statm_file);
/* The function that one of ours stands in front of. */
void *find_real(void **known, const char *name);
#define REAL(name)                               \
  ({                                             \
    static void *known;                          \
    (__typeof__(&name))find_real(&known, #name); \
  })
_Noreturn void give_up(const char *what);

/* sanitizer.c: these do nothing without a sanitizer. */
bool sanitizer_watches_threads(void);
/* The system's calls, but ThreadSanitizer hears of them, and forgets who had used that memory. */
long sanitizer_map(uintptr_t hint, size_t size, int protection, int flags, int file, long offset);
long sanitizer_unmap(uintptr_t start, size_t size);
void clear_unseen(void *start, size_t size);
void copy_unseen(void *to, const void *from, size_t size);

/* channel.c: jobs, replies and the log. */
void channel_open(struct runner *runner);
void channel_map(struct runner *runner);
void channel_capture_output(void);
void channel_trim_output(void);
void channel_await_job(struct job *job);
void channel_reply(enum reply_type type, int signal, int exit_status);
/* Calls may be half done, so the process is good for nothing more. */
_Noreturn void channel_stop(void);
void note_slow(double bytes, enum cost cost, double spent_ms);

/* clock.c: time and randomness, made repeatable. */
void clock_begin(void);
uint64_t clock_now_ns(void);
bool clock_is_ours(clockid_t clock);
double thread_cpu_ms(void);
long fill_with_random(void *buffer, size_t size);

/* mappings.c: what the target holds of the system's memory. */
enum access { ACCESS_UNMAPPED = 0, ACCESS_MAPPED = 1, ACCESS_WRITABLE = 2, ACCESS_SHARED = 4, ACCESS_FILE = 8 };
void mappings_set(uintptr_t start, uintptr_t end, unsigned access);
void mappings_protect(uintptr_t start, uintptr_t end, bool is_writable);
/* The access at an address, and how far it reaches. */
unsigned mappings_at(uintptr_t address, uintptr_t *end);
uintptr_t mappings_choose_place(size_t size, bool may_touch);
bool mappings_is_stray(uintptr_t start, uintptr_t end);
enum place mappings_place_of(uintptr_t address);
bool mappings_exist(void);
void mappings_release_all(void);

/* library.c: the target's file, and its static data. */
void library_load(struct runner *runner);
uintptr_t library_base(void);
/* The end of the static object that holds an address, or 0. */
uintptr_t library_object_end(const struct shared *shared, uintptr_t address);
void library_keep_start(void);
void library_return_to_start(bool may_be_protected);

/* crash.c */
#define STUCK_SIGNAL SIGXCPU
/* `pass_on` is true if a signal is another thread's to answer, and has been sent there. */
void crash_catch_signals(struct runner *runner, bool (*pass_on)(int signal));
/* Each thread that calls the target needs its own. */
void crash_prepare_thread(const struct caller *caller);
/* The target has a handler of its own, and so may open pages when they are touched. */
bool target_handles_faults(void);

/* system.c: the target's calls for memory. */
void system_watch(struct runner *runner);
void system_enter_thread(struct caller *caller);
/* Null on a thread that the target started. */
struct caller *system_caller(void);
void system_begin_case(void);
long system_call(long number, long a, long b, long c, long d, long e, long f);
bool system_has_memory(void);
/* Returns whether the target has ever changed the access to a page. */
bool system_release_all(void);

/* slice.c. Returns the operation's kind. */
uint8_t read_operation(const struct runner *runner, size_t at, struct operation *operation,
                       const struct binding **binding);

/* threads.c, and the rest of threads.h. */
void threads_play_slice(struct runner *runner);
bool threads_pass_on_signal(int signal);
int threads_started_count(void);
/* False if the system is to serve it. */
bool threads_serve_futex(uintptr_t code, const uint32_t *word, int operation, uint32_t value, bool is_timed,
                         long *result);

/* timed.c: a wait until a time on our clock. */
long futex_until(const long words[6]);

/* jobs.c */
#define PLAYER_ARGUMENT "player"
/* `is_resumed`: it has started anew, with its first job already read. */
_Noreturn void play_jobs(struct runner *runner, const char *program, bool is_resumed);

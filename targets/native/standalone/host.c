/* What the player needs of the system, with nothing watched, and what a crash or a hang means. */
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/time.h>

#include "standalone.h"

#define HANG_SECONDS 3
/* A call gets a second more for each so many bytes that it may have to go through. */
#define BYTES_PER_SECOND (64 * MIB)
#define NEAR_ARENA_BYTES 65536

#if !HAS_CLOCK
#define clock_begin() (void)0
void clock_advance(uint64_t nanoseconds) {
  (void)nanoseconds;
}
#endif

uintptr_t call_target(struct caller *caller, target_function function, const uintptr_t words[MAX_ARGUMENTS]) {
  (void)caller;
  return function(words[0], words[1], words[2], words[3], words[4], words[5]);
}

void *raw_map(uintptr_t hint, size_t size, int protection, int flags, int file) {
  void *start = mmap((void *)hint, size, protection, flags | MAP_ANONYMOUS | MAP_NORESERVE, file, 0);
  return start == MAP_FAILED ? NULL : start;
}

void *own_memory(size_t size) {
  void *start = raw_map(0, size, PROT_READ | PROT_WRITE, MAP_PRIVATE, -1);
  if (!start) _Exit(2);
  return start;
}

bool raw_open_pages(uintptr_t start, size_t size) {
  return mprotect((void *)start, size, PROT_READ | PROT_WRITE) == 0;
}

void raw_yield(void) {
  sched_yield();
}

uintptr_t arena_zone(void) {
  return 0;
}

bool system_holds(struct caller *caller, uintptr_t start, uintptr_t end) {
  (void)caller;
  if (start < page_bytes() || (uint64_t)end > (uint64_t)1 << 48) return false;
  return end - start < MIB || msync((void *)page_below(start), end - page_below(start), MS_ASYNC) == 0;
}

/* A sanitizer, if there is one, checks this program's own accesses. */
void sanitizer_poison(uintptr_t start, uintptr_t end, bool is_poisoned) {
  (void)start, (void)end, (void)is_poisoned;
}

void sanitizer_require_usable(uintptr_t start, size_t size) {
  (void)start, (void)size;
}

size_t taken_bytes(void) {
  char text[160] = {0}, *at = text;
  size_t pages[6] = {0};
  int file = open("/proc/self/statm", O_RDONLY);
  if (read(file, text, sizeof text - 1) > 0)
    for (int field = 0; field < 6; field++) pages[field] = strtoul(at, &at, 10);
  close(file);
  /* What is resident and not shared, and what is writable. */
  return (pages[1] - pages[2] + pages[5]) * page_bytes();
}

bool has_own_threads(void) {
  struct stat tasks;
  return !stat("/proc/self/task", &tasks) && (int)tasks.st_nlink - 3 > started_thread_count();
}

static bool is_by_arena(uintptr_t address) {
  const struct arena *arena = &referee.caller->player->arena;
  for (const struct range *region = arena->regions; region < arena->regions + arena->region_count; region++)
    if (address + NEAR_ARENA_BYTES - region->start < region->end - region->start + 2 * NEAR_ARENA_BYTES) return true;
  return false;
}

/* The target has aborted, trapped or exited. */
static void on_deliberate_end(void) {
  volatile struct thread_state *state = referee.caller->state;
  bool is_request =
      state->stage == STAGE_CALLING && referee.program->bindings[state->call.binding].traits & TRAIT_ASKS_FOR_BYTES;
  if (state->stage == STAGE_CHECKING) report_failure(false, "integrity", "the allocator's own check ends the process");
  if (!is_request || !referee.program->traps_to_refuse)
    report_failure(false, "crash", "the allocator ends the process");
  if (referee.is_taking_largest)
    report_failure(false, "reclaim", "all is free, but a fresh heap's largest block is refused");
  end_program();
}

static void on_crash(int signal, siginfo_t *cause, void *context) {
  (void)context;
  volatile struct thread_state *state = referee.caller->state;
  if (state->stage == STAGE_TOUCHING)
    report_failure(false, "bounds", "block #%.0f cannot be touched", state->touched_id);
  if (signal == SIGABRT || signal == SIGILL || signal == SIGTRAP) on_deliberate_end();
  if (is_by_arena((uintptr_t)cause->si_addr))
    report_failure(false, "integrity", "the allocator touched %p, outside its arena", cause->si_addr);
  report_failure(false, "crash", "signal %d, at %p", signal, cause->si_addr);
}

static void on_second(int signal) {
  (void)signal;
  static uint64_t progress, seconds;
  volatile struct meters *meters = referee.caller->player->meters;
  seconds = meters->progress == progress && referee.caller->state->stage != STAGE_IDLE ? seconds + 1 : 0;
  progress = meters->progress;
  if ((double)seconds >= HANG_SECONDS + (meters->live_bytes + meters->arena_bytes) / BYTES_PER_SECOND)
    report_failure(false, "hang", "the call has not returned");
}

void watch_for_crashes(void) {
  static const int SIGNALS[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP};
  sigaltstack(&(stack_t){.ss_sp = own_memory(MIB), .ss_size = MIB}, NULL);
  struct sigaction old, crash = {.sa_sigaction = on_crash, .sa_flags = SA_SIGINFO | SA_ONSTACK};
  /* The target, or a sanitizer, may have a handler already. */
  for (size_t at = 0; at < sizeof SIGNALS / sizeof *SIGNALS; at++)
    if (sigaction(SIGNALS[at], NULL, &old) == 0 && old.sa_handler == SIG_DFL) sigaction(SIGNALS[at], &crash, NULL);
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_second, .sa_flags = SA_RESTART}, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){{1, 0}, {1, 0}}, NULL);
  atexit(on_deliberate_end);
  clock_begin();
}

/*
 * Allocators ask for the time, to decide when to give memory back, and for random bytes, to shuffle blocks. Both are
 * made to follow from the calls so far, so that a failure that depends on them replays.
 */
#include <dlfcn.h>
#include <sys/random.h>
#include <time.h>

#include "runner.h"

#define START_NS 1000000000000u
#define NS_PER_SECOND 1000000000u
/* So that a loop which waits for the clock ends. */
#define NS_PER_READING 100

uint64_t clock_ns;
static uint64_t random_state;

void chance_begin(void) {
  clock_ns = START_NS;
  random_state = 0;
}

double thread_cpu_ms(void) {
  struct timespec time;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6;
}

long chance_fill(void *buffer, size_t size) {
  for (size_t at = 0; at < size; at++) {
    uint64_t mixed = random_state += 0x9e3779b97f4a7c15u;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9u;
    ((unsigned char *)buffer)[at] = (unsigned char)(((mixed ^ (mixed >> 27)) * 0x94d049bb133111ebu) >> 56);
  }
  return (long)size;
}

EXPORTED ssize_t getrandom(void *buffer, size_t size, unsigned flags) {
  (void)flags;
  return chance_fill(buffer, size);
}

EXPORTED int getentropy(void *buffer, size_t size) {
  chance_fill(buffer, size);
  return 0;
}

EXPORTED int clock_gettime(clockid_t clock, struct timespec *time) {
  static int (*real)(clockid_t, struct timespec *);
  bool is_steady = clock == CLOCK_MONOTONIC || clock == CLOCK_MONOTONIC_COARSE || clock == CLOCK_MONOTONIC_RAW;
  /* A thread of the target's own sleeps until a time of day, which must be the true one. */
  if (clock_ns == 0 || !(is_steady || (clock == CLOCK_REALTIME && doing))) {
    if (!real) *(void **)&real = dlsym(RTLD_NEXT, "clock_gettime");
    return real(clock, time);
  }
  uint64_t now_ns = __atomic_add_fetch(&clock_ns, NS_PER_READING, __ATOMIC_RELAXED);
  *time = (struct timespec){(time_t)(now_ns / NS_PER_SECOND), (long)(now_ns % NS_PER_SECOND)};
  return 0;
}

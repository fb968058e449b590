/*
 * Allocators ask for the time, to decide when to give memory back, and for random bytes, to shuffle blocks. Both are
 * made to follow from the calls so far, so that a failure that depends on them replays. Every clock that tells the time
 * of day or since boot reads the same. timed.c makes waits agree with it.
 */
#include <sys/random.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>

#include "runner.h"

#define START_NS 1000000000000u
#define NS_PER_SECOND 1000000000u
/* So that a loop which waits for the clock ends. */
#define NS_PER_READING 100

/* 0 until a target is loaded. */
static uint64_t now_ns;
static uint64_t random_state;

void clock_begin(void) {
  now_ns = START_NS;
  random_state = 0;
}

uint64_t clock_now_ns(void) {
  return __atomic_load_n(&now_ns, __ATOMIC_RELAXED);
}

/* A step that is lost between two threads does no harm, and a locked add would be a fair part of a call. */
void clock_advance(uint64_t nanoseconds) {
  if (clock_now_ns()) __atomic_store_n(&now_ns, clock_now_ns() + nanoseconds, __ATOMIC_RELAXED);
}

bool clock_is_ours(clockid_t clock) {
  return clock_now_ns() && clock >= 0 && clock <= CLOCK_TAI && clock != CLOCK_PROCESS_CPUTIME_ID &&
         clock != CLOCK_THREAD_CPUTIME_ID;
}

double thread_cpu_ms(void) {
  struct timespec time;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6;
}

long fill_with_random(void *buffer, size_t size) {
  for (size_t at = 0; at < size; at++) {
    uint64_t mixed = random_state += 0x9e3779b97f4a7c15u;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9u;
    ((unsigned char *)buffer)[at] = (unsigned char)(((mixed ^ (mixed >> 27)) * 0x94d049bb133111ebu) >> 56);
  }
  return (long)size;
}

EXPORTED ssize_t getrandom(void *buffer, size_t size, unsigned flags) {
  (void)flags;
  return fill_with_random(buffer, size);
}

EXPORTED int getentropy(void *buffer, size_t size) {
  fill_with_random(buffer, size);
  return 0;
}

EXPORTED int clock_gettime(clockid_t clock, struct timespec *time) {
  if (!clock_is_ours(clock)) return (int)raw_call(SYS_clock_gettime, clock, (long)time, 0, 0, 0, 0);
  uint64_t read_ns = __atomic_add_fetch(&now_ns, NS_PER_READING, __ATOMIC_RELAXED);
  *time = (struct timespec){(time_t)(read_ns / NS_PER_SECOND), (long)(read_ns % NS_PER_SECOND)};
  return 0;
}

#if __GLIBC_PREREQ(2, 31)
typedef void time_zone;
#else
typedef struct timezone time_zone;
#endif

EXPORTED int gettimeofday(struct timeval *day, time_zone *zone) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  *day = (struct timeval){time.tv_sec, time.tv_nsec / 1000};
  if (zone) *(struct timezone *)zone = (struct timezone){0, 0};
  return 0;
}

EXPORTED time_t time(time_t *seconds) {
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  if (seconds) *seconds = now.tv_sec;
  return now.tv_sec;
}

EXPORTED int timespec_get(struct timespec *now, int base) {
  return base == TIME_UTC && clock_gettime(CLOCK_REALTIME, now) == 0 ? base : 0;
}

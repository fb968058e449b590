// The clock that caches decay by, and the short waits of an allocator that backs off.
#pragma once

#include <stdint.h>

#include "choices.h"

#ifndef __wasm__
#include <poll.h>
#include <pthread.h>
#include <sys/time.h>
#include <time.h>
#endif

#define WAIT_PERIOD 2048
#define WAIT_NS 200000
#define NS_PER_SECOND 1000000000

static inline int64_t now_ms(void) {
#if TIMER == TIMER_CLOCK_GETTIME
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
#elif TIMER == TIMER_GETTIMEOFDAY
  struct timeval now;
  gettimeofday(&now, NULL);
  return (int64_t)now.tv_sec * 1000 + now.tv_usec / 1000;
#elif TIMER == TIMER_TIME
  return (int64_t)time(NULL) * 1000;
#else
  static int64_t readings;
  return readings++;
#endif
}

#if WAIT == WAIT_CONDITION || WAIT == WAIT_SPIN
static inline int64_t now_ns(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return (int64_t)now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}
#endif

static inline void wait_now_and_then(void) {
  static unsigned calls;
  if (++calls % WAIT_PERIOD != 0) return;
#if WAIT == WAIT_NANOSLEEP
  nanosleep(&(struct timespec){.tv_nsec = WAIT_NS}, NULL);
#elif WAIT == WAIT_POLL
  poll(NULL, 0, 1);
#elif WAIT == WAIT_CONDITION
  static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  static pthread_cond_t never_signalled = PTHREAD_COND_INITIALIZER;
  int64_t end = now_ns(CLOCK_REALTIME) + WAIT_NS;
  struct timespec deadline = {.tv_sec = end / NS_PER_SECOND, .tv_nsec = end % NS_PER_SECOND};
  pthread_mutex_lock(&mutex);
  while (pthread_cond_timedwait(&never_signalled, &mutex, &deadline) == 0) continue;
  pthread_mutex_unlock(&mutex);
#elif WAIT == WAIT_SPIN
  int64_t end = now_ns(CLOCK_MONOTONIC) + WAIT_NS;
  while (now_ns(CLOCK_MONOTONIC) < end) continue;
#endif
}

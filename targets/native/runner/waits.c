/* Locks and the like, for instrumented code: where the real one would block, the baton is passed instead. */
#include <errno.h>
#include <linux/futex.h>
#include <sched.h>
#include <semaphore.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>

#include "threads.h"

/* Only a wake ends it, so that one which is lost shows as a deadlock. */
static void sleep_on(uintptr_t code, const void *address, bool is_timed) {
  struct thread *self = taker;
  self->sleeps_on = address;
  if (is_timed) clock_advance(TIMED_WAIT_NS);
  do point_wait(code, is_timed ? THREAD_SPINNING : THREAD_BLOCKED);
  while (self->sleeps_on && !is_timed && !has_foreign_threads());
  self->sleeps_on = NULL;
  taker->schedule->point_count++;
}

static int wake_sleepers(const void *address, int most) {
  int count = 0;
  for (int at = 0; at < taker->schedule->thread_count && count < most; at++)
    if (taker->schedule->threads[at].sleeps_on == address) taker->schedule->threads[at].sleeps_on = NULL, count++;
  return count;
}

bool threads_serve_futex(uintptr_t code, const uint32_t *word, int operation, uint32_t value, bool is_timed,
                         long *result) {
#ifndef SCHEDULED
  return false;
#endif
  int command = operation & FUTEX_CMD_MASK;
  if (!taker) return false;
  point_reached(code, (uintptr_t)word, TOUCH_SYNC);
  if (command != FUTEX_WAIT && command != FUTEX_WAIT_BITSET) {
    wake_sleepers(word, command == FUTEX_WAKE ? (int)smaller(value, MAX_THREADS) : MAX_THREADS);
    return false;
  }
  *result = *word == value ? 0 : -1;
  if (*result == 0)
    sleep_on(code, word, is_timed);
  else
    errno = EAGAIN;
  return true;
}

#ifdef SCHEDULED
#define STEP(name, type)                                             \
  EXPORTED int name(type *object) {                                  \
    if (taker) point_reached(CALLER, (uintptr_t)object, TOUCH_SYNC); \
    int result = REAL(name)(object);                                 \
    if (taker && result == 0) point_passed((uintptr_t)object, 0, 1); \
    return result;                                                   \
  }
#define ACQUIRE(name, attempt, type, busy)                                               \
  static int take_##name(uintptr_t code, type *object) {                                 \
    int result;                                                                          \
    point_reached(code, (uintptr_t)object, TOUCH_SYNC);                                  \
    while ((result = REAL(attempt)(object)) == (busy)) point_wait(code, THREAD_BLOCKED); \
    taker->schedule->point_count++;                                                      \
    return result;                                                                       \
  }                                                                                      \
  EXPORTED int name(type *object) {                                                      \
    return taker ? take_##name(CALLER, object) : REAL(name)(object);                     \
  }
#define WAKE(name, type, most)                                          \
  EXPORTED int name(type *condition) {                                  \
    if (taker) point_reached(CALLER, (uintptr_t)condition, TOUCH_SYNC); \
    if (taker) wake_sleepers(condition, most);                          \
    return REAL(name)(condition);                                       \
  }

// clang-format off
ACQUIRE(pthread_mutex_lock, pthread_mutex_trylock, pthread_mutex_t, EBUSY)
ACQUIRE(pthread_spin_lock, pthread_spin_trylock, pthread_spinlock_t, EBUSY)
ACQUIRE(pthread_rwlock_rdlock, pthread_rwlock_tryrdlock, pthread_rwlock_t, EBUSY)
ACQUIRE(pthread_rwlock_wrlock, pthread_rwlock_trywrlock, pthread_rwlock_t, EBUSY)
ACQUIRE(mtx_lock, mtx_trylock, mtx_t, thrd_busy)
ACQUIRE(sem_wait, sem_trywait, sem_t, -1)
STEP(pthread_mutex_trylock, pthread_mutex_t) STEP(pthread_mutex_unlock, pthread_mutex_t)
STEP(pthread_spin_trylock, pthread_spinlock_t) STEP(pthread_spin_unlock, pthread_spinlock_t)
STEP(pthread_rwlock_unlock, pthread_rwlock_t) STEP(mtx_trylock, mtx_t) STEP(mtx_unlock, mtx_t) STEP(sem_post, sem_t)
WAKE(pthread_cond_signal, pthread_cond_t, 1) WAKE(pthread_cond_broadcast, pthread_cond_t, MAX_THREADS)
WAKE(cnd_signal, cnd_t, 1) WAKE(cnd_broadcast, cnd_t, MAX_THREADS)

int scheduled_await(uintptr_t code, pthread_cond_t *condition, pthread_mutex_t *mutex, bool is_timed) {
  REAL(pthread_mutex_unlock)(mutex);
  sleep_on(code, condition, is_timed);
  return take_pthread_mutex_lock(code, mutex);
}
// clang-format on

EXPORTED int pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
  return taker ? scheduled_await(CALLER, condition, mutex, false) : REAL(pthread_cond_wait)(condition, mutex);
}

EXPORTED int cnd_wait(cnd_t *condition, mtx_t *mutex) {
  if (!taker) return REAL(cnd_wait)(condition, mutex);
  return scheduled_await(CALLER, (pthread_cond_t *)condition, (pthread_mutex_t *)mutex, false);
}

/* The real one is entered by one thread at a time, so it never blocks. */
static int run_once(uintptr_t code, pthread_once_t *once, void (*run)(void)) {
  enum { MAX_OPEN = 4 * MAX_THREADS };
  static const void *open[MAX_OPEN];
  static size_t open_end;
  if (!taker) return REAL(pthread_once)(once, run);
  point_reached(code, (uintptr_t)once, TOUCH_SYNC);
  size_t slot = 0;
  while (slot < open_end)
    if (open[slot++] == once) point_wait(code, THREAD_BLOCKED), slot = 0;
  for (slot = 0; slot < MAX_OPEN - 1 && open[slot];) slot++;
  open_end = larger(open_end, slot + 1);
  open[slot] = once;
  int result = REAL(pthread_once)(once, run);
  open[slot] = NULL;
  taker->schedule->point_count++;
  return result;
}

EXPORTED int pthread_once(pthread_once_t *once, void (*run)(void)) {
  return run_once(CALLER, once, run);
}

EXPORTED void call_once(once_flag *once, void (*run)(void)) {
  run_once(CALLER, (pthread_once_t *)once, run);
}

EXPORTED int sched_yield(void) {
  return taker ? (point_wait(CALLER, THREAD_SPINNING), 0) : REAL(sched_yield)();
}

EXPORTED void thrd_yield(void) {
  taker ? point_wait(CALLER, THREAD_SPINNING) : (void)REAL(sched_yield)();
}

/* Pairs of threads share a processor, so that an allocator with a cache for each meets both cases. */
EXPORTED int sched_getcpu(void) {
  static long processor_count;
  if (!processor_count) processor_count = sysconf(_SC_NPROCESSORS_CONF);
  const struct caller *caller = system_caller();
  return caller ? (int)(caller->thread % (long)smaller(2, (size_t)processor_count)) : REAL(sched_getcpu)();
}

EXPORTED int pthread_create(pthread_t *handle, const pthread_attr_t *options, void *(*run)(void *), void *argument) {
  note_foreign_thread();
  return REAL(pthread_create)(handle, options, run, argument);
}

EXPORTED int thrd_create(thrd_t *handle, thrd_start_t run, void *argument) {
  note_foreign_thread();
  return REAL(thrd_create)(handle, run, argument);
}
#endif

/*
 * Sleeps, and waits that end at a given time. That time is on our clock, so the system is given what is left of it, and
 * our clock then advances by what was waited. Under a schedule nothing waits: the thread gives up its turn instead.
 */
#include <errno.h>
#include <linux/futex.h>
#include <semaphore.h>
#include <sys/syscall.h>
#include <threads.h>
#include <time.h>

#include "threads.h"

#define SECOND_NS 1000000000
#define HAS_CLOCK_WAITS __GLIBC_PREREQ(2, 30)
/* Centuries, and still far from overflow. */
#define MAX_SECONDS ((int64_t)1 << 32)

static int64_t nanoseconds_of(const struct timespec *time) {
  return (time->tv_sec < MAX_SECONDS ? (int64_t)time->tv_sec : MAX_SECONDS) * SECOND_NS + time->tv_nsec;
}

static int64_t left_until(const struct timespec *until) {
  int64_t left_ns = nanoseconds_of(until) - (int64_t)clock_now_ns();
  return left_ns > 0 ? left_ns : 0;
}

static struct timespec real_deadline(clockid_t clock, const struct timespec *until) {
  struct timespec now;
  if (!clock_is_ours(clock)) return *until;
  raw_call(SYS_clock_gettime, clock, (long)&now, 0, 0, 0, 0);
  int64_t end_ns = nanoseconds_of(&now) + left_until(until);
  return (struct timespec){end_ns / SECOND_NS, end_ns % SECOND_NS};
}

static int ended(int result, bool has_timed_out, const struct timespec *until) {
  if (has_timed_out) clock_advance((uint64_t)left_until(until));
  return result;
}

long futex_until(const long words[6]) {
  const struct timespec *until = (const struct timespec *)words[3];
  bool is_absolute = (words[1] & FUTEX_CMD_MASK) == FUTEX_WAIT_BITSET && until;
  bool is_relative = (words[1] & FUTEX_CMD_MASK) == FUTEX_WAIT && until;
  struct timespec end;
  if (is_absolute) end = real_deadline(words[1] & FUTEX_CLOCK_REALTIME ? CLOCK_REALTIME : CLOCK_MONOTONIC, until);
  long result =
      raw_call(SYS_futex, words[0], words[1], words[2], is_absolute ? (long)&end : words[3], words[4], words[5]);
  if (result == -1 && errno == ETIMEDOUT && (is_absolute || is_relative))
    clock_advance((uint64_t)(is_absolute ? left_until(until) : nanoseconds_of(until)));
  return result;
}

static int sleep_for(uintptr_t code, int64_t length_ns, struct timespec *rest) {
  struct timespec length = {length_ns / SECOND_NS, length_ns % SECOND_NS};
  if (!TAKES_TURNS && raw_call(SYS_nanosleep, (long)&length, (long)rest, 0, 0, 0, 0)) return -1;
  clock_advance((uint64_t)length_ns);
  if (TAKES_TURNS) point_wait(code, THREAD_SPINNING);
  return 0;
}

EXPORTED int nanosleep(const struct timespec *length, struct timespec *rest) {
  return sleep_for(CALLER, nanoseconds_of(length), rest);
}

EXPORTED int usleep(useconds_t length_us) {
  return sleep_for(CALLER, 1000 * (int64_t)length_us, NULL);
}

EXPORTED unsigned sleep(unsigned seconds) {
  struct timespec rest;
  return sleep_for(CALLER, SECOND_NS * (int64_t)seconds, &rest) ? (unsigned)rest.tv_sec : 0;
}

EXPORTED int thrd_sleep(const struct timespec *length, struct timespec *rest) {
  return sleep_for(CALLER, nanoseconds_of(length), rest);
}

EXPORTED int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *rest) {
  if (!clock_is_ours(clock)) return REAL(clock_nanosleep)(clock, flags, time, rest);
  bool is_absolute = flags & TIMER_ABSTIME;
  return sleep_for(CALLER, is_absolute ? left_until(time) : nanoseconds_of(time), is_absolute ? NULL : rest) ? errno
                                                                                                             : 0;
}

/* Whichever clock a condition was made for, ours reads the same. */
static int await_condition(uintptr_t code, pthread_cond_t *condition, pthread_mutex_t *mutex,
                           const struct timespec *until) {
  if (TAKES_TURNS) {
    scheduled_await(code, condition, mutex, true);
    return left_until(until) == 0 ? ETIMEDOUT : 0;
  }
#if HAS_CLOCK_WAITS
  struct timespec end = real_deadline(CLOCK_MONOTONIC, until);
  int result = REAL(pthread_cond_clockwait)(condition, mutex, CLOCK_MONOTONIC, &end);
#else
  /* This bit is where glibc keeps the condition's clock. */
  struct timespec end = real_deadline(condition->__data.__wrefs & 2 ? CLOCK_MONOTONIC : CLOCK_REALTIME, until);
  int result = REAL(pthread_cond_timedwait)(condition, mutex, &end);
#endif
  return ended(result, result == ETIMEDOUT, until);
}

EXPORTED int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *until) {
  if (!clock_now_ns()) return REAL(pthread_cond_timedwait)(condition, mutex, until);
  return await_condition(CALLER, condition, mutex, until);
}

#if HAS_CLOCK_WAITS
EXPORTED int pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock,
                                    const struct timespec *until) {
  (void)clock;
  return await_condition(CALLER, condition, mutex, until);
}
#endif

EXPORTED int cnd_timedwait(cnd_t *condition, mtx_t *mutex, const struct timespec *until) {
  int result = await_condition(CALLER, (pthread_cond_t *)condition, (pthread_mutex_t *)mutex, until);
  return result == 0 ? thrd_success : result == ETIMEDOUT ? thrd_timedout : thrd_error;
}

/* Under a schedule each try is over at once, and the thread gives up its turn before the next. */
#define TIMED(real, clock, has_timed_out, ...)                                                                  \
  for (;;) {                                                                                                    \
    struct timespec end = TAKES_TURNS ? (struct timespec){0, 0} : real_deadline(clock, until);                  \
    int result = REAL(real)(__VA_ARGS__, &end);                                                                 \
    if (!TAKES_TURNS || !(has_timed_out) || left_until(until) == 0) return ended(result, has_timed_out, until); \
    sleep_for(CALLER, TIMED_WAIT_NS, NULL);                                                                     \
  }
#define UNTIL(name, type, has_timed_out)                          \
  EXPORTED int name(type *object, const struct timespec *until) { \
    TIMED(name, CLOCK_REALTIME, has_timed_out, object)            \
  }
#define UNTIL_ON_CLOCK(name, type, has_timed_out)                                  \
  EXPORTED int name(type *object, clockid_t clock, const struct timespec *until) { \
    TIMED(name, clock, has_timed_out, object, clock)                               \
  }

// clang-format off
UNTIL(pthread_mutex_timedlock, pthread_mutex_t, result == ETIMEDOUT)
UNTIL(pthread_rwlock_timedrdlock, pthread_rwlock_t, result == ETIMEDOUT)
UNTIL(pthread_rwlock_timedwrlock, pthread_rwlock_t, result == ETIMEDOUT)
UNTIL(mtx_timedlock, mtx_t, result == thrd_timedout)
UNTIL(sem_timedwait, sem_t, result == -1 && errno == ETIMEDOUT)
#if HAS_CLOCK_WAITS
UNTIL_ON_CLOCK(pthread_mutex_clocklock, pthread_mutex_t, result == ETIMEDOUT)
UNTIL_ON_CLOCK(pthread_rwlock_clockrdlock, pthread_rwlock_t, result == ETIMEDOUT)
UNTIL_ON_CLOCK(pthread_rwlock_clockwrlock, pthread_rwlock_t, result == ETIMEDOUT)
UNTIL_ON_CLOCK(sem_clockwait, sem_t, result == -1 && errno == ETIMEDOUT)
#endif
// clang-format on

/* The threads of a case, and the baton. Thread 0 is the process's first; the others start with their first call. */
#include "threads.h"

#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef PTHREAD_DESTRUCTOR_ITERATIONS
#define PTHREAD_DESTRUCTOR_ITERATIONS 4
#endif

struct thread threads[MAX_THREADS];
int thread_count;
bool has_threads;
__thread struct thread *taker;

static struct thread *volatile holder;
/* It has run its destructors, and the first thread is to see it off. */
static struct thread *leaver;
static pthread_key_t last_key;
static bool is_playing;

static void *work(void *thread);

static void await_turn(struct thread *thread) {
  while (!__atomic_exchange_n(&thread->gate, 0, __ATOMIC_ACQUIRE))
    raw_call(SYS_futex, (long)&thread->gate, FUTEX_WAIT_PRIVATE, 0, 0, 0, 0);
}

static void give_turn(struct thread *thread) {
  if (!thread->is_alive) thread_create(&thread->handle, work, thread);
  thread->is_alive = true;
  holder = thread;
  __atomic_store_n(&thread->gate, 1, __ATOMIC_RELEASE);
  raw_call(SYS_futex, (long)&thread->gate, FUTEX_WAKE_PRIVATE, 1, 0, 0, 0);
}

void thread_create(pthread_t *handle, void *(*run)(void *), void *argument) {
  bool had_foreign_threads = has_foreign_threads;
  if ((errno = pthread_create(handle, NULL, run, argument))) give_up("start a thread");
  has_foreign_threads = had_foreign_threads;
}

/* Calls may be half done, so the process is good for nothing more. */
void threads_stop(void) {
  channel_reply(REPLY_STOPPED, 0, 0);
  for (;;) pause();
}

static void finish_call(struct thread *thread) {
  row_finish(thread->row);
  thread->state = THREAD_IDLE;
  busy_count--;
}

static struct thread *see_off_leaver(void) {
  struct thread *gone = leaver;
  holder = gone;
  pthread_join(gone->handle, NULL);
  holder = threads;
  shared->doing[gone - threads].stage = STAGE_IDLE;
  gone->is_alive = false;
  leaver = NULL;
  finish_call(gone);
  return gone;
}

/* Whoever has the baton chooses the next, so that a turn costs one switch at most. */
static void pass_baton(struct thread *self, struct thread *last) {
  int saved_errno = errno;
  taker = NULL;
  for (;; last = see_off_leaver()) {
    if (is_stopped) threads_stop();
    struct thread *next = turns_next(last);
    if (!next) is_playing = false, next = threads;
    if (next == self) break;
    give_turn(next);
    await_turn(self);
    if (!leaver) break;
  }
  taker = self;
  errno = saved_errno;
}

void thread_end_turn(enum thread_state state) {
  taker->state = (uint8_t)state;
  pass_baton(taker, taker);
}

/* Puts itself off until the last round, so that the target's destructors take turns like any call. */
static void leave(void *round) {
  if ((uintptr_t)round < PTHREAD_DESTRUCTOR_ITERATIONS) {
    pthread_setspecific(last_key, (char *)round + 1);
    return;
  }
  leaver = taker;
  taker = NULL;
  give_turn(threads);
}

/* Returns when the thread is to end, or for the first one, when the slice has. */
static void take_turns(struct thread *self) {
  while (is_playing) {
    row_play(self->row);
    if (rows[self->row].role == ROW_THREAD_END) return;
    finish_call(self);
    pass_baton(self, self);
  }
}

void thread_enter(struct thread *thread) {
  doing = &shared->doing[thread - threads];
  death_prepare_thread();
}

static void *work(void *thread) {
  await_turn(thread);
  thread_enter(thread);
  ((struct thread *)thread)->stack_top = (uintptr_t)__builtin_frame_address(0);
  pthread_setspecific(last_key, (void *)1);
  take_turns(taker = thread);
  return NULL;
}

/* Only one runs at a time, and waking a thread on another processor takes far longer. */
static void keep_to_one_processor(void) {
  unsigned processor;
  cpu_set_t set;
  CPU_ZERO(&set);
  if (raw_call(SYS_getcpu, (long)&processor, 0, 0, 0, 0, 0) || processor >= CPU_SETSIZE) return;
  CPU_SET(processor, &set);
  sched_setaffinity(0, sizeof set, &set);
}

static bool runs_freely(void) {
  return job[JOB_THREAD_MODE] == MODE_FREE;
}

void threads_play_slice(void) {
  if (!has_threads) {
    has_threads = threads->is_alive = true;
    threads->handle = pthread_self();
    threads->stack_top = (uintptr_t)__builtin_frame_address(0);
    thread_count = (int)job[JOB_THREADS];
    if ((errno = pthread_key_create(&last_key, leave))) give_up("watch threads end");
    if (!runs_freely()) keep_to_one_processor();
    if (job[JOB_THREAD_MODE] == MODE_SEEDED) seeded_begin();
  }
  rows_lay_out();
  is_playing = true;
  if (runs_freely()) {
    free_run_rows();
  } else {
    turns_begin();
    pass_baton(holder = threads, NULL);
    take_turns(threads);
  }
  is_playing = false;
  taker = NULL;
  rows_gather();
}

bool threads_are_at_rest(void) {
  return !is_playing || (!runs_freely() && busy_count == 1 && !sanitizer_watches_threads());
}

bool threads_pass_on_signal(int signal) {
  taker = NULL;
  if (signal != STUCK_SIGNAL || !is_playing) return false;
  static bool was_passed_on;
  if (__atomic_exchange_n(&was_passed_on, true, __ATOMIC_SEQ_CST)) return false;
  const struct thread *stuck = holder;
  for (int at = thread_count; runs_freely() && at-- > 0;)
    if (shared->doing[at].stage != STAGE_IDLE) stuck = &threads[at];
  return stuck && !pthread_equal(stuck->handle, pthread_self()) && pthread_kill(stuck->handle, signal) == 0;
}

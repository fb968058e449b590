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

/* Signal handlers and thread destructors are given no argument. */
static struct schedule only_schedule;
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

static void finish_call(struct thread *thread) {
  struct schedule *schedule = thread->schedule;
  row_finish(schedule, thread->row);
  thread->state = THREAD_IDLE;
  schedule->busy_count--;
  if (!sanitizer_watches_threads()) thread->caller.player->busy_count = schedule->busy_count;
}

static struct thread *see_off_leaver(void) {
  struct schedule *schedule = leaver->schedule;
  struct thread *gone = leaver;
  holder = gone;
  pthread_join(gone->handle, NULL);
  holder = schedule->threads;
  gone->caller.state->stage = STAGE_IDLE;
  gone->is_alive = false;
  leaver = NULL;
  finish_call(gone);
  return gone;
}

/* Whoever has the baton chooses the next, so that a turn costs one switch at most. */
static void pass_baton(struct thread *self, struct thread *last) {
  struct schedule *schedule = self->schedule;
  int saved_errno = errno;
  taker = NULL;
  for (;; last = see_off_leaver()) {
    if (self->caller.player->is_stopped) channel_stop();
    struct thread *next = turns_next(schedule, last);
    if (!next) is_playing = false, next = schedule->threads;
    if (next == self) break;
    give_turn(next);
    await_turn(self);
    if (!leaver) break;
  }
  taker = self;
  errno = saved_errno;
}

void thread_end_turn(enum turn_state state) {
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
  give_turn(only_schedule.threads);
}

/* Returns when the thread is to end, or for the first one, when the slice has. */
static void take_turns(struct thread *self) {
  struct schedule *schedule = self->schedule;
  while (is_playing) {
    row_play(schedule, self->row);
    if (schedule->rows[self->row].role == ROW_THREAD_END) return;
    finish_call(self);
    pass_baton(self, self);
  }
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

static void begin(struct schedule *schedule, struct runner *runner) {
  schedule->runner = runner;
  schedule->thread_count = runner->job.thread_count;
  for (uint8_t at = 0; at < schedule->thread_count; at++)
    schedule->threads[at] =
        (struct thread){.schedule = schedule, .caller = {&runner->player, &runner->shared->threads[at], at}};
  runner->player.has_threads = schedule->threads->is_alive = true;
  schedule->threads->handle = pthread_self();
  schedule->threads->stack_top = (uintptr_t)__builtin_frame_address(0);
  if ((errno = pthread_key_create(&last_key, leave))) give_up("watch threads end");
  if (runner->job.thread_mode != MODE_FREE) keep_to_one_processor();
  if (runner->job.thread_mode == MODE_SEEDED) seeded_begin(runner->job.schedule_seed);
}

void threads_play_slice(struct runner *runner) {
  struct schedule *schedule = &only_schedule;
  if (!schedule->runner) begin(schedule, runner);
  rows_lay_out(schedule);
  is_playing = true;
  /* Until a schedule says otherwise, any number of threads may be in a call. */
  runner->player.busy_count = MAX_THREADS;
  if (runner->job.thread_mode == MODE_FREE) {
    free_run_rows(schedule);
  } else {
    turns_begin(schedule);
    pass_baton(holder = schedule->threads, NULL);
    take_turns(schedule->threads);
  }
  is_playing = false;
  runner->player.busy_count = 0;
  taker = NULL;
  rows_gather();
}

int threads_started_count(void) {
  int count = 0;
  for (int at = 1; at < only_schedule.thread_count; at++) count += only_schedule.threads[at].is_alive;
  return count;
}

bool threads_pass_on_signal(int signal) {
  struct schedule *schedule = &only_schedule;
  taker = NULL;
  if (signal != STUCK_SIGNAL || !is_playing) return false;
  static bool was_passed_on;
  if (__atomic_exchange_n(&was_passed_on, true, __ATOMIC_SEQ_CST)) return false;
  const struct thread *stuck = holder;
  for (int at = schedule->thread_count; schedule->runner->job.thread_mode == MODE_FREE && at-- > 0;)
    if (schedule->threads[at].caller.state->stage != STAGE_IDLE) stuck = &schedule->threads[at];
  return stuck && !pthread_equal(stuck->handle, pthread_self()) && pthread_kill(stuck->handle, signal) == 0;
}

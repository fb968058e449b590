/* Threads that all run at once. Each waits only for the calls that its next one depends on. */
#include <sys/syscall.h>
#include <time.h>

#include "threads.h"

#define SPINS 4000
#define YIELDS 50
#define NAP_NS 100000

static int unstarted_count;
/* The thread that ended before the one with the same number. */
static pthread_t predecessors[MAX_THREADS];

static void bide(const struct thread *self, unsigned tries) {
  if (__atomic_load_n(&self->caller.player->is_stopped, __ATOMIC_RELAXED) && self->caller.thread == 0) channel_stop();
  if (tries > SPINS + YIELDS)
    raw_call(SYS_nanosleep, (long)&(struct timespec){0, NAP_NS}, 0, 0, 0, 0, 0);
  else if (tries > SPINS)
    raw_yield();
}

static void *succeed(void *thread);

static void play_own_rows(struct thread *self) {
  struct schedule *schedule = self->schedule;
  for (int32_t row = self->next_row; row != NO_ROW; row = self->next_row) {
    for (unsigned tries = 0; !row_is_ready(schedule, row) || self->caller.player->is_stopped; tries++)
      bide(self, tries);
    self->next_row = schedule->rows[row].next_of_thread;
    self->row = row;
    if (row_applies(schedule, row)) {
      row_play(schedule, row);
      if (schedule->rows[row].role == ROW_THREAD_END) {
        pthread_t successor;
        predecessors[self->caller.thread] = pthread_self();
        thread_create(&successor, succeed, self);
        return;
      }
    }
    row_finish(schedule, row);
  }
}

static void *succeed(void *thread) {
  struct thread *self = thread;
  pthread_join(predecessors[self->caller.thread], NULL);
  self->handle = pthread_self();
  thread_enter(self);
  self->caller.state->stage = STAGE_IDLE;
  row_finish(self->schedule, self->row);
  play_own_rows(self);
  return NULL;
}

static void start_together(struct thread *self) {
  __atomic_sub_fetch(&unstarted_count, 1, __ATOMIC_SEQ_CST);
  for (unsigned tries = 0; __atomic_load_n(&unstarted_count, __ATOMIC_ACQUIRE) > 0; tries++) bide(self, tries);
  play_own_rows(self);
}

static void *work(void *thread) {
  thread_enter(thread);
  start_together(thread);
  return NULL;
}

void free_run_rows(struct schedule *schedule) {
  unstarted_count = 1;
  for (struct thread *thread = schedule->threads + 1; thread < schedule->threads + schedule->thread_count; thread++) {
    if (!(thread->is_alive = thread->next_row != NO_ROW)) continue;
    __atomic_add_fetch(&unstarted_count, 1, __ATOMIC_SEQ_CST);
    thread_create(&thread->handle, work, thread);
  }
  start_together(schedule->threads);
  for (unsigned tries = 0; !rows_are_done(schedule); tries++) bide(schedule->threads, tries);
  for (struct thread *thread = schedule->threads + 1; thread < schedule->threads + schedule->thread_count; thread++)
    if (thread->is_alive) pthread_join(thread->handle, NULL), thread->is_alive = false;
}

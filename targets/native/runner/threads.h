/*
 * A case with threads. Unless they run freely, one has the baton and the others sleep. It keeps it for a turn: from the
 * start of a call, or from where that call was left, until the call returns, is paused, or has to wait.
 */
#pragma once
#include <pthread.h>

#include "runner.h"

#define NO_ROW (-1)

/* rows.c: the slice's operations, and which must have returned before another may start. */
enum row_role { ROW_CALL, ROW_ALONE /* no call may overlap it */, ROW_THREAD_END, ROW_PAUSE, ROW_RESUME };
struct row {
  struct operation operation;
  const struct binding *binding;
  int32_t last_on_block, last_alone, next_of_thread;
  uint8_t role;
  bool is_done;
};
extern struct row *rows;
extern int32_t row_count;
void rows_lay_out(void);
bool row_is_ready(int32_t row);
/* False for the end of a thread that cannot end. */
bool row_applies(int32_t row);
void row_play(int32_t row);
void row_finish(int32_t row);
bool rows_are_done(void);
/* Tells ThreadSanitizer that all calls so far come before what this thread does next. */
void rows_gather(void);

/* threads.c */
enum thread_state { THREAD_IDLE, THREAD_RUNNING, THREAD_PAUSED, THREAD_SPINNING, THREAD_BLOCKED };
struct thread {
  pthread_t handle;
  uintptr_t stack_top;
  uint32_t gate;
  bool is_alive;
  bool may_pause; /* in this turn */
  uint8_t state;
  int32_t row, next_row;
  /* The pause that the case has asked for: at its `countdown`th access, or visit to `site` if that is not 0. */
  uint32_t countdown, site;
  const void *sleeps_on;
  /* For a seeded schedule: when it goes on, and what it was about to touch. */
  uint64_t wake_turn, watched_value;
  uintptr_t watched;
  uint32_t change_count;
};
extern struct thread threads[MAX_THREADS];
extern int thread_count;
/* Null unless this thread takes turns. */
extern __thread struct thread *taker;
void thread_enter(struct thread *thread);
void thread_create(pthread_t *handle, void *(*run)(void *), void *argument);
/* Ends this thread's turn, and returns at its next. */
void thread_end_turn(enum thread_state state);
_Noreturn void threads_stop(void);

/* free_run.c */
void free_run_rows(void);

/* turns.c: whose turn is next. */
extern uint64_t turn_count;
/* How many turns in a row have ended in a wait. */
extern uint32_t stall_count;
extern int busy_count;
/* The target has started threads of its own, which may end any wait. */
extern bool has_foreign_threads;
void turns_begin(void);
/* Null when the slice is over. */
struct thread *turns_next(struct thread *last);
void turns_log(enum event_type type, const struct thread *thread, double id, double value, double extra);
_Noreturn void turns_deadlock(void);

/* points.c: the places at which a turn can end. */
enum touch { TOUCH_READ = 0, TOUCH_WRITE = 1, TOUCH_SYNC = 2 };
extern uint64_t point_count;
void points_begin_turn(bool is_new_call);
void point_reached(uintptr_t code, uintptr_t address, unsigned touch);
/* After an atomic operation. */
void point_passed(uintptr_t address, uint64_t before, uint64_t after);
void point_wait(uintptr_t code, enum thread_state state);

/* seeded.c: the choices of a seeded schedule. */
struct site {
  uint32_t offset, turn, visits, pauses; /* its visits in that turn */
};
void seeded_begin(void);
uint32_t seeded_below(uint32_t bound);
void seeded_start_call(void);
bool seeded_pauses(struct site *site, uintptr_t address, unsigned touch);
void seeded_changed(uintptr_t address, uint64_t before, uint64_t after);

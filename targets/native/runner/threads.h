/*
 * A case with threads. Unless they run freely, one has the baton and the others sleep. It keeps it for a turn: from the
 * start of a call, or from where that call was left, until the call returns, is paused, or has to wait. Each part below
 * uses only those above it.
 */
#pragma once
#include <pthread.h>

#include "runner.h"

#define NO_ROW (-1)
#define CALLER ((uintptr_t)__builtin_return_address(0))
/* How far the clock advances with each try of a timed wait. */
#define TIMED_WAIT_NS 1000000
#ifdef SCHEDULED
#define TAKES_TURNS (taker != NULL)
#else
#define TAKES_TURNS false
#endif

enum row_role { ROW_CALL, ROW_ALONE /* no call may overlap it */, ROW_THREAD_END, ROW_PAUSE, ROW_RESUME };
struct row {
  struct operation operation;
  const struct binding *binding;
  int32_t last_on_block, last_alone, next_of_thread;
  uint8_t role;
  bool is_done;
};

enum turn_state { THREAD_IDLE, THREAD_RUNNING, THREAD_PAUSED, THREAD_SPINNING, THREAD_BLOCKED };
struct thread {
  struct schedule *schedule;
  struct caller caller;
  pthread_t handle;
  uintptr_t stack_top;
  uint32_t gate;
  bool is_alive;
  bool may_pause; /* in this turn */
  bool has_spun_long;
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

struct schedule {
  struct runner *runner;
  struct thread threads[MAX_THREADS];
  int thread_count, busy_count;
  struct row *rows;
  int32_t row_count;
  uint64_t turn_count;
  uint32_t stall_count; /* how many turns in a row have ended in a wait */
  /* A point is a place at which a turn can end. An idle one changes nothing, and sees nothing new. */
  uint64_t point_count, points_before_call;
  uint32_t turn_points, pausable_points, spin_points, idle_points;
};

/* spawn.c. `taker` is null unless this thread takes turns; instrumented code has no other way to its schedule. */
extern __thread struct thread *taker;
void thread_create(pthread_t *handle, void *(*run)(void *), void *argument);
void thread_enter(struct thread *thread);
void note_foreign_thread(void);
/* The target has started threads of its own, which may end any wait. */
bool has_foreign_threads(void);

/* rows.c: the slice's operations, and which must have returned before another may start. */
void rows_lay_out(struct schedule *schedule);
bool row_is_ready(const struct schedule *schedule, int32_t row);
/* False for the end of a thread that cannot end. */
bool row_applies(const struct schedule *schedule, int32_t row);
void row_play(struct schedule *schedule, int32_t row);
void row_finish(struct schedule *schedule, int32_t row);
bool rows_are_done(const struct schedule *schedule);
/* Tells ThreadSanitizer that all calls so far come before what this thread does next. */
void rows_gather(void);

/* free_run.c */
void free_run_rows(struct schedule *schedule);

/* seeded.c: the choices of a seeded schedule. */
enum touch { TOUCH_READ = 0, TOUCH_WRITE = 1, TOUCH_SYNC = 2 };
struct site {
  uint32_t offset, turn, visits, pauses; /* its visits in that turn */
};
void seeded_begin(uint32_t seed);
uint32_t seeded_below(uint32_t bound);
void seeded_start_call(const struct schedule *schedule);
bool seeded_pauses(struct schedule *schedule, struct site *site, uintptr_t address, unsigned touch);
void seeded_changed(struct schedule *schedule, uintptr_t address, uint64_t before, uint64_t after);

/* turns.c: whose turn is next. */
void turns_begin(struct schedule *schedule);
/* Null when the slice is over. */
struct thread *turns_next(struct schedule *schedule, struct thread *last);
void turns_log(enum event_type type, const struct thread *thread, double id, double value, double extra);

/* threads.c. Ends this thread's turn, and returns at its next. */
void thread_end_turn(enum turn_state state);

/* points.c: the places at which a turn can end. */
void point_reached(uintptr_t code, uintptr_t address, unsigned touch);
/* After an atomic operation. */
void point_passed(uintptr_t address, uint64_t before, uint64_t after);
void point_wait(uintptr_t code, enum turn_state state);

/* waits.c */
int scheduled_await(uintptr_t code, pthread_cond_t *condition, pthread_mutex_t *mutex, bool is_timed);

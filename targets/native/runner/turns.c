/*
 * Chooses each turn. As listed, calls start in the case's order, and a paused one goes on where the case says so or
 * where another needs it to have returned. Under a seed, a paused thread's later calls are overtaken too. Whatever a
 * seed does can be written as a list.
 */
#include <sys/syscall.h>
#include <time.h>

#include "threads.h"

/* After this many waits in a row, each thread has had its chance, and the log has heard enough. */
#define LOGGED_STALLS (3 * (uint32_t)schedule->thread_count)
#define NEVER UINT64_MAX
#define NAP_NS 100000

/* The row that the case has got to. */
static int32_t cursor;
/* Of the turns in a row in which a thread found itself still blocked. */
static int futile_count;
static uint64_t points_before_turn;
static bool was_forced;

void turns_begin(struct schedule *schedule) {
  cursor = 0;
  for (int at = 0; at < schedule->thread_count; at++) schedule->threads[at].countdown = 0;
}

void turns_log(enum event_type type, const struct thread *thread, double id, double value, double extra) {
  struct schedule *schedule = thread->schedule;
  if (schedule->stall_count > LOGGED_STALLS && (type == EVENT_WAIT || type == EVENT_RESUME)) return;
  size_t row = type == EVENT_RESUME ? smaller((size_t)cursor, (size_t)schedule->row_count - 1) : (size_t)thread->row;
  uint32_t index = schedule->runner->job.first_index + (uint32_t)row;
  log_event(
      (struct event){(uint8_t)type, NO_BINDING, (uint8_t)(thread - schedule->threads), 0, index, id, value, extra});
}

static _Noreturn void turns_deadlock(struct schedule *schedule) {
  uint64_t busy_bits = 0;
  for (int at = 0; at < schedule->thread_count && at < 53; at++)
    busy_bits |= (uint64_t)(schedule->threads[at].state != THREAD_IDLE) << at;
  turns_log(EVENT_DEADLOCK, schedule->threads, 0, (double)busy_bits, 0);
  channel_stop();
}

static void begin_turn(struct schedule *schedule, bool is_new_call) {
  schedule->turn_points = schedule->pausable_points = schedule->spin_points = 0;
  if (is_new_call) schedule->idle_points = 0, schedule->points_before_call = schedule->point_count;
}

static struct thread *start(struct schedule *schedule, int32_t row) {
  struct thread *thread = &schedule->threads[schedule->rows[row].operation.thread];
  thread->row = row;
  thread->state = THREAD_RUNNING;
  thread->may_pause = schedule->rows[row].role != ROW_ALONE;
  was_forced = false;
  schedule->busy_count++;
  if (!sanitizer_watches_threads()) schedule->runner->player.busy_count = schedule->busy_count;
  schedule->stall_count = 0;
  begin_turn(schedule, true);
  return thread;
}

static struct thread *resume(struct schedule *schedule, struct thread *thread, bool is_forced) {
  turns_log(EVENT_RESUME, thread, 0, is_forced, 0);
  thread->state = THREAD_RUNNING;
  thread->may_pause = !is_forced && schedule->rows[thread->row].role != ROW_ALONE;
  was_forced = is_forced;
  begin_turn(schedule, false);
  return thread;
}

static struct thread *busy_after(struct schedule *schedule, const struct thread *thread) {
  int at = thread ? (int)(thread - schedule->threads) : -1;
  do at = (at + 1) % schedule->thread_count;
  while (schedule->threads[at].state == THREAD_IDLE);
  return &schedule->threads[at];
}

/* If it has to wait, the others get turns until it no longer does. */
static struct thread *force(struct schedule *schedule, struct thread *needed, const struct thread *last) {
  if (was_forced && schedule->stall_count > 0) return resume(schedule, busy_after(schedule, last), true);
  return resume(schedule, needed && needed->state != THREAD_IDLE ? needed : busy_after(schedule, NULL), true);
}

static struct thread *next_as_listed(struct schedule *schedule, const struct thread *last) {
  for (; cursor < schedule->row_count; cursor++) {
    const struct row *row = &schedule->rows[cursor];
    struct thread *thread = &schedule->threads[row->operation.thread];
    if (row->role == ROW_PAUSE) {
      thread->countdown = (uint32_t)row->operation.size;
      thread->site = (uint32_t)row->operation.detail;
    } else if (row->role == ROW_RESUME) {
      if (thread->state == THREAD_IDLE) continue;
      resume(schedule, thread, false);
      cursor++;
      return thread;
    } else if (thread->state != THREAD_IDLE) {
      return force(schedule, thread, last);
    } else if (!row_is_ready(schedule, cursor)) {
      return force(
          schedule,
          row->last_on_block == NO_ROW ? NULL : &schedule->threads[schedule->rows[row->last_on_block].operation.thread],
          last);
    } else if (row_applies(schedule, cursor)) {
      return start(schedule, cursor++);
    } else {
      row_finish(schedule, cursor);
    }
  }
  return schedule->busy_count > 0 ? force(schedule, NULL, last) : NULL;
}

static struct thread *wake(struct schedule *schedule, struct thread *thread) {
  /* It may be what the others wait for. */
  for (int at = 0; at < schedule->thread_count && thread->state == THREAD_PAUSED; at++)
    if (schedule->threads[at].state > THREAD_PAUSED)
      schedule->threads[at].wake_turn = schedule->turn_count + 1 + seeded_below(3);
  return resume(schedule, thread, false);
}

static struct thread *next_by_seed(struct schedule *schedule, struct thread *last) {
  if (last && last->state > THREAD_PAUSED) last->wake_turn = NEVER;
  for (;;) {
    struct thread *paused = NULL, *ready = NULL;
    /* From the next one on, or threads that spin on a lock could take every turn from its holder. */
    for (int step = 1, from = last ? (int)(last - schedule->threads) : 0; step <= schedule->thread_count; step++) {
      struct thread *thread = &schedule->threads[(from + step) % schedule->thread_count];
      if (thread->state != THREAD_IDLE && thread->wake_turn <= schedule->turn_count) return wake(schedule, thread);
      if (thread->state == THREAD_PAUSED && (!paused || thread->wake_turn < paused->wake_turn)) paused = thread;
      if (thread->state != THREAD_IDLE || thread->next_row == NO_ROW) continue;
      if ((!ready || thread->next_row < ready->next_row) && row_is_ready(schedule, thread->next_row)) ready = thread;
    }
    if (!ready)
      return paused                     ? wake(schedule, paused)
             : schedule->busy_count > 0 ? resume(schedule, busy_after(schedule, last), false)
                                        : NULL;
    int32_t row = ready->next_row;
    ready->next_row = schedule->rows[row].next_of_thread;
    if (row > cursor) cursor = row;
    if (row_applies(schedule, row)) {
      seeded_start_call(schedule);
      return start(schedule, row);
    }
    row_finish(schedule, row);
  }
}

static bool are_all_blocked(struct schedule *schedule) {
  for (int at = 0; at < schedule->thread_count; at++)
    if (schedule->threads[at].state != THREAD_IDLE && schedule->threads[at].state != THREAD_BLOCKED) return false;
  return true;
}

struct thread *turns_next(struct schedule *schedule, struct thread *last) {
  bool has_waited = last && last->state > THREAD_PAUSED;
  schedule->stall_count = has_waited ? schedule->stall_count + 1 : 0;
  futile_count = has_waited && schedule->point_count == points_before_turn ? futile_count + 1 : 0;
  points_before_turn = schedule->point_count;
  if (schedule->stall_count == LOGGED_STALLS) turns_log(EVENT_STALL, last, 0, 0, 0);
  /* So long a run of turns can only come from going round. */
  if (futile_count > 2 * schedule->thread_count && (was_forced || schedule->runner->job.thread_mode == MODE_SEEDED) &&
      are_all_blocked(schedule)) {
    if (!has_foreign_threads()) turns_deadlock(schedule);
    raw_call(SYS_nanosleep, (long)&(struct timespec){0, NAP_NS}, 0, 0, 0, 0, 0);
  }
  schedule->turn_count++;
  bool was_going_round = was_forced;
  struct thread *next =
      schedule->runner->job.thread_mode == MODE_SEEDED ? next_by_seed(schedule, last) : next_as_listed(schedule, last);
  if (was_forced != was_going_round) futile_count = 0;
  return next;
}

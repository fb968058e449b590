/*
 * Chooses each turn. As listed, calls start in the case's order, and a paused one goes on where the case says so or
 * where another needs it to have returned. Under a seed, a paused thread's later calls are overtaken too. Whatever a
 * seed does can be written as a list.
 */
#include <sys/syscall.h>
#include <time.h>

#include "threads.h"

/* After this many waits in a row, each thread has had its chance, and the log has heard enough. */
#define LOGGED_STALLS (3 * (uint32_t)thread_count)
#define NEVER UINT64_MAX
#define NAP_NS 100000

uint64_t turn_count;
uint32_t stall_count;
int busy_count;
bool has_foreign_threads;
/* The row that the case has got to. */
static int32_t cursor;
/* Of the turns in a row in which a thread found itself still blocked. */
static int futile_count;
static uint64_t points_before_turn;
static bool was_forced;

void turns_begin(void) {
  cursor = 0;
  for (int at = 0; at < thread_count; at++) threads[at].countdown = 0;
}

void turns_log(enum event_type type, const struct thread *thread, double id, double value, double extra) {
  if (stall_count > LOGGED_STALLS && (type == EVENT_WAIT || type == EVENT_RESUME)) return;
  size_t row = type == EVENT_RESUME ? smaller((size_t)cursor, (size_t)row_count - 1) : (size_t)thread->row;
  uint32_t index = (uint32_t)(job[JOB_FIRST_INDEX] + (double)row);
  log_event((struct event){(uint8_t)type, NO_BINDING, (uint8_t)(thread - threads), 0, index, id, value, extra});
}

void turns_deadlock(void) {
  uint64_t busy_bits = 0;
  for (int at = 0; at < thread_count && at < 53; at++) busy_bits |= (uint64_t)(threads[at].state != THREAD_IDLE) << at;
  turns_log(EVENT_DEADLOCK, threads, 0, (double)busy_bits, 0);
  threads_stop();
}

static struct thread *start(int32_t row) {
  struct thread *thread = &threads[rows[row].operation.thread];
  thread->row = row;
  thread->state = THREAD_RUNNING;
  thread->may_pause = rows[row].role != ROW_ALONE;
  was_forced = false;
  busy_count++;
  stall_count = 0;
  points_begin_turn(true);
  return thread;
}

static struct thread *resume(struct thread *thread, bool is_forced) {
  turns_log(EVENT_RESUME, thread, 0, is_forced, 0);
  thread->state = THREAD_RUNNING;
  thread->may_pause = !is_forced && rows[thread->row].role != ROW_ALONE;
  was_forced = is_forced;
  points_begin_turn(false);
  return thread;
}

static struct thread *busy_after(const struct thread *thread) {
  int at = thread ? (int)(thread - threads) : -1;
  do at = (at + 1) % thread_count;
  while (threads[at].state == THREAD_IDLE);
  return &threads[at];
}

/* If it has to wait, the others get turns until it no longer does. */
static struct thread *force(struct thread *needed, const struct thread *last) {
  if (was_forced && stall_count > 0) return resume(busy_after(last), true);
  return resume(needed && needed->state != THREAD_IDLE ? needed : busy_after(NULL), true);
}

static struct thread *next_as_listed(const struct thread *last) {
  for (; cursor < row_count; cursor++) {
    const struct row *row = &rows[cursor];
    struct thread *thread = &threads[row->operation.thread];
    if (row->role == ROW_PAUSE) {
      thread->countdown = (uint32_t)row->operation.size;
      thread->site = (uint32_t)row->operation.detail;
    } else if (row->role == ROW_RESUME) {
      if (thread->state == THREAD_IDLE) continue;
      resume(thread, false);
      cursor++;
      return thread;
    } else if (thread->state != THREAD_IDLE) {
      return force(thread, last);
    } else if (!row_is_ready(cursor)) {
      return force(row->last_on_block == NO_ROW ? NULL : &threads[rows[row->last_on_block].operation.thread], last);
    } else if (row_applies(cursor)) {
      return start(cursor++);
    } else {
      row_finish(cursor);
    }
  }
  return busy_count > 0 ? force(NULL, last) : NULL;
}

static struct thread *wake(struct thread *thread) {
  /* It may be what the others wait for. */
  for (int at = 0; at < thread_count && thread->state == THREAD_PAUSED; at++)
    if (threads[at].state > THREAD_PAUSED) threads[at].wake_turn = turn_count + 1 + seeded_below(3);
  return resume(thread, false);
}

static struct thread *next_by_seed(struct thread *last) {
  if (last && last->state > THREAD_PAUSED) last->wake_turn = NEVER;
  for (;;) {
    struct thread *paused = NULL, *ready = NULL;
    /* From the next one on, or threads that spin on a lock could take every turn from its holder. */
    for (int step = 1, from = last ? (int)(last - threads) : 0; step <= thread_count; step++) {
      struct thread *thread = &threads[(from + step) % thread_count];
      if (thread->state != THREAD_IDLE && thread->wake_turn <= turn_count) return wake(thread);
      if (thread->state == THREAD_PAUSED && (!paused || thread->wake_turn < paused->wake_turn)) paused = thread;
      if (thread->state != THREAD_IDLE || thread->next_row == NO_ROW) continue;
      if ((!ready || thread->next_row < ready->next_row) && row_is_ready(thread->next_row)) ready = thread;
    }
    if (!ready) return paused ? wake(paused) : busy_count > 0 ? resume(busy_after(last), false) : NULL;
    int32_t row = ready->next_row;
    ready->next_row = rows[row].next_of_thread;
    if (row > cursor) cursor = row;
    if (row_applies(row)) {
      seeded_start_call();
      return start(row);
    }
    row_finish(row);
  }
}

static bool are_all_blocked(void) {
  for (int at = 0; at < thread_count; at++)
    if (threads[at].state != THREAD_IDLE && threads[at].state != THREAD_BLOCKED) return false;
  return true;
}

struct thread *turns_next(struct thread *last) {
  bool has_waited = last && last->state > THREAD_PAUSED;
  stall_count = has_waited ? stall_count + 1 : 0;
  futile_count = has_waited && point_count == points_before_turn ? futile_count + 1 : 0;
  points_before_turn = point_count;
  if (stall_count == LOGGED_STALLS) turns_log(EVENT_STALL, last, 0, 0, 0);
  /* So long a run of turns can only come from going round. */
  if (futile_count > 2 * thread_count && (was_forced || job[JOB_THREAD_MODE] == MODE_SEEDED) && are_all_blocked()) {
    if (!has_foreign_threads) turns_deadlock();
    raw_call(SYS_nanosleep, (long)&(struct timespec){0, NAP_NS}, 0, 0, 0, 0, 0);
  }
  turn_count++;
  bool was_going_round = was_forced;
  struct thread *next = job[JOB_THREAD_MODE] == MODE_SEEDED ? next_by_seed(last) : next_as_listed(last);
  if (was_forced != was_going_round) futile_count = 0;
  return next;
}

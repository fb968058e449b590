/* What a program must do for itself: hand a block on only once its call has returned, and end a heap only at rest. */
#include <string.h>

#include "threads.h"

__attribute__((weak, visibility("default"))) void __tsan_acquire(void *address);
__attribute__((weak, visibility("default"))) void __tsan_release(void *address);

static int32_t done_count, *last_by_id;
/* Only their addresses matter. ThreadSanitizer does not see the baton, so it knows of no order but these. */
static uint64_t after_all, after_alone;

static void acquire(void *address) {
  if (__tsan_acquire) __tsan_acquire(address);
}

static void release(void *address) {
  if (__tsan_release) __tsan_release(address);
}

static bool names_block(const struct binding *binding) {
  return binding && (binding->subject == SUBJECT_NEW_BLOCK || binding->subject == SUBJECT_LIVE_BLOCK);
}

static enum row_role role_of(const struct job *job, uint8_t kind, const struct binding *binding) {
  if (kind == job->thread_end_kind) return ROW_THREAD_END;
  if (kind == job->pause_kind) return ROW_PAUSE;
  if (kind == job->resume_kind) return ROW_RESUME;
  return binding && binding->traits & (TRAIT_RUNS_ALONE | TRAIT_FILLS_GAP) ? ROW_ALONE : ROW_CALL;
}

static int32_t swap_last_on_block(struct schedule *schedule, int32_t row, size_t mask) {
  size_t slot = schedule->rows[row].operation.id & mask;
  while (last_by_id[slot] != NO_ROW &&
         schedule->rows[last_by_id[slot]].operation.id != schedule->rows[row].operation.id)
    slot = (slot + 1) & mask;
  int32_t last = last_by_id[slot];
  last_by_id[slot] = row;
  return last;
}

void rows_lay_out(struct schedule *schedule) {
  if (!schedule->rows) {
    schedule->rows = own_memory(SLICE_OPERATIONS * sizeof *schedule->rows);
    last_by_id = own_memory(2 * SLICE_OPERATIONS * sizeof *last_by_id);
  }
  schedule->row_count = (int32_t)schedule->runner->job.count;
  done_count = 0;
  size_t slot_count = 2;
  while (slot_count < 2 * (size_t)schedule->row_count) slot_count *= 2;
  memset(last_by_id, NO_ROW, slot_count * sizeof *last_by_id);
  for (int32_t at = 0, last_alone = NO_ROW; at < schedule->row_count; at++) {
    struct row *row = &schedule->rows[at];
    *row = (struct row){.last_on_block = NO_ROW, .last_alone = last_alone};
    uint8_t kind = read_operation(schedule->runner, (size_t)at, &row->operation, &row->binding);
    row->operation.thread = (uint8_t)(row->operation.thread % schedule->thread_count);
    row->role = role_of(&schedule->runner->job, kind, row->binding);
    if (row->role == ROW_ALONE) last_alone = at;
    if (row->role >= ROW_PAUSE) row->is_done = true, done_count++;
    if (names_block(row->binding)) row->last_on_block = swap_last_on_block(schedule, at, slot_count - 1);
  }
  for (int at = 0; at < schedule->thread_count; at++) schedule->threads[at].next_row = NO_ROW;
  for (int32_t at = schedule->row_count; at-- > 0;) {
    if (schedule->rows[at].is_done) continue;
    schedule->rows[at].next_of_thread = schedule->threads[schedule->rows[at].operation.thread].next_row;
    schedule->threads[schedule->rows[at].operation.thread].next_row = at;
  }
  release(&after_alone);
}

static bool is_done(const struct schedule *schedule, int32_t row) {
  return row == NO_ROW || __atomic_load_n(&schedule->rows[row].is_done, __ATOMIC_ACQUIRE);
}

bool row_is_ready(const struct schedule *schedule, int32_t row) {
  if (!is_done(schedule, schedule->rows[row].last_on_block) || !is_done(schedule, schedule->rows[row].last_alone))
    return false;
  for (int32_t at = row - 1; schedule->rows[row].role == ROW_ALONE && at > schedule->rows[row].last_alone; at--)
    if (!is_done(schedule, at)) return false;
  return true;
}

bool row_applies(const struct schedule *schedule, int32_t row) {
  uint8_t thread = schedule->rows[row].operation.thread;
  if (schedule->rows[row].role != ROW_THREAD_END) return schedule->rows[row].binding;
  return thread != 0 && schedule->threads[thread].is_alive &&
         !memchr(schedule->runner->player.heap_owners, thread + 1, MAX_HEAPS);
}

/* For the end of a thread, this only says that it is about to. */
void row_play(struct schedule *schedule, int32_t at) {
  const struct row *row = &schedule->rows[at];
  uint32_t index = schedule->runner->job.first_index + (uint32_t)at;
  acquire(row->role == ROW_ALONE ? &after_all : &after_alone);
  if (row->last_on_block != NO_ROW) acquire(&schedule->rows[row->last_on_block]);
  struct caller *caller = &schedule->threads[row->operation.thread].caller;
  if (row->role == ROW_THREAD_END) {
    *caller->state = (struct thread_state){.call = {EVENT_ENTER, NO_BINDING, caller->thread, 0, index, 0, 0, 0}};
    log_event(caller->state->call);
    caller->state->stage = STAGE_CALLING;
    caller->player->meters->progress++;
    return;
  }
  play_operation(caller, row->binding, &row->operation, index, 0);
  caller->state->stage = STAGE_IDLE;
  release(&schedule->rows[at]);
  release(&after_all);
  if (row->role == ROW_ALONE) release(&after_alone);
}

void row_finish(struct schedule *schedule, int32_t row) {
  __atomic_store_n(&schedule->rows[row].is_done, true, __ATOMIC_RELEASE);
  __atomic_add_fetch(&done_count, 1, __ATOMIC_RELEASE);
}

bool rows_are_done(const struct schedule *schedule) {
  return __atomic_load_n(&done_count, __ATOMIC_ACQUIRE) == schedule->row_count;
}

void rows_gather(void) {
  acquire(&after_all);
}

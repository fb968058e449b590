/* What a program must do for itself: hand a block on only once its call has returned, and end a heap only at rest. */
#include <string.h>
#include <sys/mman.h>

#include "threads.h"

__attribute__((weak, visibility("default"))) void __tsan_acquire(void *address);
__attribute__((weak, visibility("default"))) void __tsan_release(void *address);

struct row *rows;
int32_t row_count;
static int32_t done_count, *last_by_id;
/* Only their addresses matter. ThreadSanitizer does not see the baton, so it knows of no order but these. */
static uint64_t after_all, after_alone;
/* For each further heap, the thread that made it, counting from 1. */
static uint8_t heap_owners[MAX_HEAPS];

static void acquire(void *address) {
  if (__tsan_acquire) __tsan_acquire(address);
}

static void release(void *address) {
  if (__tsan_release) __tsan_release(address);
}

static bool names_block(const struct binding *binding) {
  return binding && binding->effect >= EFFECT_CREATE && binding->effect <= EFFECT_FREE;
}

static enum row_role role_of(uint8_t kind, const struct binding *binding) {
  if (kind == job[JOB_THREAD_END_KIND]) return ROW_THREAD_END;
  if (kind == job[JOB_PAUSE_KIND]) return ROW_PAUSE;
  if (kind == job[JOB_RESUME_KIND]) return ROW_RESUME;
  if (!binding || binding->effect == EFFECT_NONE || binding->effect == EFFECT_HEAP_NEW) return ROW_CALL;
  return names_block(binding) && binding->effect != EFFECT_FILL_GAP ? ROW_CALL : ROW_ALONE;
}

static int32_t swap_last_on_block(int32_t row, size_t mask) {
  size_t slot = rows[row].operation.id & mask;
  while (last_by_id[slot] != NO_ROW && rows[last_by_id[slot]].operation.id != rows[row].operation.id)
    slot = (slot + 1) & mask;
  int32_t last = last_by_id[slot];
  last_by_id[slot] = row;
  return last;
}

void rows_lay_out(void) {
  if (!rows) {
    rows = own_memory(SLICE_OPERATIONS * sizeof *rows, MAP_PRIVATE, -1);
    last_by_id = own_memory(2 * SLICE_OPERATIONS * sizeof *last_by_id, MAP_PRIVATE, -1);
  }
  row_count = (int32_t)job[JOB_COUNT];
  done_count = 0;
  size_t slot_count = 2;
  while (slot_count < 2 * (size_t)row_count) slot_count *= 2;
  memset(last_by_id, NO_ROW, slot_count * sizeof *last_by_id);
  for (int32_t at = 0, last_alone = NO_ROW; at < row_count; at++) {
    struct row *row = &rows[at];
    *row = (struct row){.last_on_block = NO_ROW, .last_alone = last_alone};
    uint8_t kind = read_operation((size_t)at, &row->operation, &row->binding);
    row->operation.thread = (uint8_t)(row->operation.thread % thread_count);
    row->role = role_of(kind, row->binding);
    if (row->role == ROW_ALONE) last_alone = at;
    if (row->role >= ROW_PAUSE) row->is_done = true, done_count++;
    if (names_block(row->binding)) row->last_on_block = swap_last_on_block(at, slot_count - 1);
  }
  for (int at = 0; at < thread_count; at++) threads[at].next_row = NO_ROW;
  for (int32_t at = row_count; at-- > 0;) {
    if (rows[at].is_done) continue;
    rows[at].next_of_thread = threads[rows[at].operation.thread].next_row;
    threads[rows[at].operation.thread].next_row = at;
  }
  release(&after_alone);
}

static bool is_done(int32_t row) {
  return row == NO_ROW || __atomic_load_n(&rows[row].is_done, __ATOMIC_ACQUIRE);
}

bool row_is_ready(int32_t row) {
  if (!is_done(rows[row].last_on_block) || !is_done(rows[row].last_alone)) return false;
  for (int32_t at = row - 1; rows[row].role == ROW_ALONE && at > rows[row].last_alone; at--)
    if (!is_done(at)) return false;
  return true;
}

bool threads_may_use_heap(uint32_t heap) {
  return heap_owners[heap] == 0 || heap_owners[heap] == doing - shared->doing + 1;
}

bool row_applies(int32_t row) {
  uint8_t thread = rows[row].operation.thread;
  if (rows[row].role != ROW_THREAD_END) return rows[row].binding;
  return thread != 0 && threads[thread].is_alive && !memchr(heap_owners, thread + 1, sizeof heap_owners);
}

/* Any thread may free a further heap's block, but only its own may do more with it. */
static bool is_permitted(const struct row *row) {
  uint8_t effect = row->binding->effect;
  const struct block *block = effect == EFFECT_RESIZE ? blocks_find(row->operation.id) : NULL;
  if (effect == EFFECT_HEAP_NEW && row->operation.heap != 0) {
    uint8_t none = 0, owner = row->operation.thread + 1;
    return __atomic_compare_exchange_n(&heap_owners[row->operation.heap], &none, owner, false, __ATOMIC_SEQ_CST,
                                       __ATOMIC_SEQ_CST);
  }
  return effect == EFFECT_FREE || threads_may_use_heap(block ? block->heap : row->operation.heap);
}

/* For the end of a thread, this only says that it is about to. */
void row_play(int32_t at) {
  const struct row *row = &rows[at];
  uint32_t index = (uint32_t)job[JOB_FIRST_INDEX] + (uint32_t)at;
  acquire(row->role == ROW_ALONE ? &after_all : &after_alone);
  if (row->last_on_block != NO_ROW) acquire(&rows[row->last_on_block]);
  if (row->role == ROW_THREAD_END) {
    *doing = (struct doing){.call = {EVENT_ENTER, NO_BINDING, row->operation.thread, 0, index, 0, 0, 0}};
    log_event(doing->call);
    doing->stage = STAGE_CALLING;
    vitals->progress++;
    return;
  }
  if (is_permitted(row)) {
    uint8_t effect = row->binding->effect;
    play_operation(row->binding, &row->operation, index, 0);
    if (effect == EFFECT_HEAP_DELETE || effect == EFFECT_HEAP_DESTROY) heap_owners[row->operation.heap] = 0;
  }
  doing->stage = STAGE_IDLE;
  release(&rows[at]);
  release(&after_all);
  if (row->role == ROW_ALONE) release(&after_alone);
}

void row_finish(int32_t row) {
  __atomic_store_n(&rows[row].is_done, true, __ATOMIC_RELEASE);
  __atomic_add_fetch(&done_count, 1, __ATOMIC_RELEASE);
}

bool rows_are_done(void) {
  return __atomic_load_n(&done_count, __ATOMIC_ACQUIRE) == row_count;
}

void rows_gather(void) {
  acquire(&after_all);
}

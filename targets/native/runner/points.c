/* Instrumented code comes here before each access to memory. Its turn ends if it is to be paused, or seems to spin. */
#include "threads.h"

#define SITE_SLOTS 8192
#define RECENT_SLOTS 256
/* Accesses in a row that change nothing and see nothing new, after which others get a turn. */
#define SPIN_POINTS 48
/* The same for any accesses, since a spinning thread may count its tries. */
#define QUANTUM_POINTS 8192
#define MAX_DOUBLINGS 8
/* After this many by all threads together, they only spin, and a further pause would show nothing. */
#define FRUITLESS_POINTS 512
/* The same with no new call, for threads that write as they go round for ever. */
#define OVERLONG_POINTS (1u << 17)
/* No loop that is going to give up by itself tries for this long. */
#define ENDLESS_POINTS (1u << 24)
#define POINTS_PER_YIELD 64
/* Stands for all code outside the target's file, which may lie elsewhere in the next process. */
#define FOREIGN_SITE 1
#define MAX_SITE (1u << 30)

uint64_t point_count;
static uint64_t points_before_call;
static uint32_t turn_points, pausable_points, spin_points, idle_points, site_count;
static uintptr_t recent[RECENT_SLOTS];
static struct site sites[SITE_SLOTS];

void points_begin_turn(bool is_new_call) {
  turn_points = pausable_points = spin_points = 0;
  if (is_new_call) idle_points = 0, points_before_call = point_count;
}

static uint32_t offset_of(uintptr_t code) {
  uintptr_t offset = code - 1 - library_base();
  return offset < MAX_SITE ? (uint32_t)offset : FOREIGN_SITE;
}

static struct site *visit(uint32_t offset) {
  uint32_t slot = offset / 4 % SITE_SLOTS;
  while (sites[slot].offset != offset && sites[slot].offset != 0) slot = (slot + 1) % SITE_SLOTS;
  struct site *site = &sites[slot];
  if (site->offset == 0 && site_count < SITE_SLOTS / 4 * 3) site->offset = offset, site_count++;
  site->visits = site->turn == (uint32_t)turn_count ? site->visits + 1 : 1;
  site->turn = (uint32_t)turn_count;
  return site;
}

static void note_progress(void) {
  spin_points = idle_points = 0;
}

static void wait_at(uintptr_t code, enum thread_state state) {
  turns_log(EVENT_WAIT, taker, state == THREAD_BLOCKED, offset_of(code), 0);
  thread_end_turn(state);
}

static void wait_if_spinning(uintptr_t code) {
  if (idle_points >= ENDLESS_POINTS && !has_foreign_threads) {
    stall_count = 0;
    turns_log(EVENT_WAIT, taker, false, offset_of(code), 0);
    turns_deadlock();
  }
  size_t doublings = smaller(stall_count / (uint32_t)thread_count, MAX_DOUBLINGS);
  bool has_spun = spin_points >= (uint32_t)SPIN_POINTS << doublings;
  if (busy_count > 1 && (has_spun || turn_points >= (uint32_t)QUANTUM_POINTS << doublings))
    wait_at(code, THREAD_SPINNING);
}

void point_wait(uintptr_t code, enum thread_state state) {
  if (state == THREAD_BLOCKED) return wait_at(code, state);
  spin_points += POINTS_PER_YIELD;
  idle_points += POINTS_PER_YIELD;
  point_count++;
  if (has_foreign_threads) raw_yield();
  wait_if_spinning(code);
}

static void pause_if_due(struct thread *self, uint32_t offset, uintptr_t address, unsigned touch) {
  struct site *site = visit(offset);
  pausable_points++;
  bool is_fruitless = idle_points >= FRUITLESS_POINTS || point_count - points_before_call >= OVERLONG_POINTS;
  bool is_due = job[JOB_THREAD_MODE] == MODE_SEEDED
                    ? !is_fruitless && seeded_pauses(site, address, touch)
                    : self->countdown > 0 && (self->site == 0 || self->site == offset) && --self->countdown == 0;
  if (!is_due) return;
  turns_log(EVENT_PAUSE, self, pausable_points, offset, site->visits);
  thread_end_turn(THREAD_PAUSED);
  point_count++;
}

void point_reached(uintptr_t code, uintptr_t address, unsigned touch) {
  struct thread *self = taker;
  uintptr_t *seen = &recent[address / 4 % RECENT_SLOTS];
  bool is_on_stack = address >= (uintptr_t)__builtin_frame_address(0) && address < self->stack_top;
  point_count++;
  /* Only the case's own call is cut into; the runner's questions about it just may have to wait. */
  bool is_in_call = doing->stage == STAGE_CALLING;
  turn_points++, spin_points++, idle_points++;
  if (is_in_call && !is_on_stack) {
    if (*seen != address || touch == TOUCH_WRITE) note_progress();
    *seen = address;
  } else if (!is_in_call) {
    note_progress();
  }
  if (is_in_call && self->may_pause && !is_on_stack && (self->countdown > 0 || job[JOB_THREAD_MODE] == MODE_SEEDED))
    pause_if_due(self, offset_of(code), address, touch);
  wait_if_spinning(code);
}

void point_passed(uintptr_t address, uint64_t before, uint64_t after) {
  if (before == after) return;
  note_progress();
  if (job[JOB_THREAD_MODE] == MODE_SEEDED) seeded_changed(address, before, after);
}

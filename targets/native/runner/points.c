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
/* From here on the log says where it spins. Only the time-out convicts. */
#define LONG_SPIN_POINTS (1u << 14)
#define POINTS_PER_YIELD 64
/* Stands for all code outside the target's file, which may lie elsewhere in the next process. */
#define FOREIGN_SITE 1
#define MAX_SITE (1u << 30)

static uint32_t site_count;
static uintptr_t recent[RECENT_SLOTS];
static struct site sites[SITE_SLOTS];

static uint32_t offset_of(uintptr_t code) {
  uintptr_t offset = code - 1 - library_base();
  return offset < MAX_SITE ? (uint32_t)offset : FOREIGN_SITE;
}

static struct site *visit(struct schedule *schedule, uint32_t offset) {
  uint32_t slot = offset / 4 % SITE_SLOTS;
  while (sites[slot].offset != offset && sites[slot].offset != 0) slot = (slot + 1) % SITE_SLOTS;
  struct site *site = &sites[slot];
  if (site->offset == 0 && site_count < SITE_SLOTS / 4 * 3) site->offset = offset, site_count++;
  site->visits = site->turn == (uint32_t)schedule->turn_count ? site->visits + 1 : 1;
  site->turn = (uint32_t)schedule->turn_count;
  return site;
}

static void note_progress(struct schedule *schedule) {
  schedule->spin_points = schedule->idle_points = 0;
}

static void wait_at(uintptr_t code, enum turn_state state) {
  turns_log(EVENT_WAIT, taker, state == THREAD_BLOCKED, offset_of(code), 0);
  thread_end_turn(state);
}

static void wait_if_spinning(struct schedule *schedule, uintptr_t code) {
  if (schedule->idle_points >= LONG_SPIN_POINTS && !taker->has_spun_long)
    turns_log(EVENT_SPIN, taker, 0, offset_of(code), 0);
  taker->has_spun_long = schedule->idle_points >= LONG_SPIN_POINTS;
  size_t doublings = smaller(schedule->stall_count / (uint32_t)schedule->thread_count, MAX_DOUBLINGS);
  bool has_spun = schedule->spin_points >= (uint32_t)SPIN_POINTS << doublings;
  if (schedule->busy_count > 1 && (has_spun || schedule->turn_points >= (uint32_t)QUANTUM_POINTS << doublings))
    wait_at(code, THREAD_SPINNING);
}

void point_wait(uintptr_t code, enum turn_state state) {
  struct schedule *schedule = taker->schedule;
  if (state == THREAD_BLOCKED) return wait_at(code, state);
  schedule->spin_points += POINTS_PER_YIELD;
  schedule->idle_points += POINTS_PER_YIELD;
  schedule->point_count++;
  if (has_foreign_threads()) raw_yield();
  wait_if_spinning(schedule, code);
}

static void pause_if_due(struct thread *self, uint32_t offset, uintptr_t address, unsigned touch) {
  struct schedule *schedule = taker->schedule;
  struct site *site = visit(schedule, offset);
  schedule->pausable_points++;
  bool is_fruitless = schedule->idle_points >= FRUITLESS_POINTS ||
                      schedule->point_count - schedule->points_before_call >= OVERLONG_POINTS;
  bool is_due = schedule->runner->job.thread_mode == MODE_SEEDED
                    ? !is_fruitless && seeded_pauses(schedule, site, address, touch)
                    : self->countdown > 0 && (self->site == 0 || self->site == offset) && --self->countdown == 0;
  if (!is_due) return;
  turns_log(EVENT_PAUSE, self, schedule->pausable_points, offset, site->visits);
  thread_end_turn(THREAD_PAUSED);
  schedule->point_count++;
}

void point_reached(uintptr_t code, uintptr_t address, unsigned touch) {
  struct schedule *schedule = taker->schedule;
  struct thread *self = taker;
  uintptr_t *seen = &recent[address / 4 % RECENT_SLOTS];
  bool is_on_stack = address >= (uintptr_t)__builtin_frame_address(0) && address < self->stack_top;
  schedule->point_count++;
  /* Only the case's own call is cut into; the runner's questions about it just may have to wait. */
  bool is_in_call = self->caller.state->stage == STAGE_CALLING;
  schedule->turn_points++, schedule->spin_points++, schedule->idle_points++;
  if (is_in_call && !is_on_stack) {
    if (*seen != address || touch == TOUCH_WRITE) note_progress(schedule);
    *seen = address;
  } else if (!is_in_call) {
    note_progress(schedule);
  }
  if (is_in_call && self->may_pause && !is_on_stack &&
      (self->countdown > 0 || schedule->runner->job.thread_mode == MODE_SEEDED))
    pause_if_due(self, offset_of(code), address, touch);
  wait_if_spinning(schedule, code);
}

void point_passed(uintptr_t address, uint64_t before, uint64_t after) {
  struct schedule *schedule = taker->schedule;
  if (before == after) return;
  note_progress(schedule);
  if (schedule->runner->job.thread_mode == MODE_SEEDED) seeded_changed(schedule, address, before, after);
}

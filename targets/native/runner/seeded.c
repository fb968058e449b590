/*
 * Where a seeded schedule pauses, and for how long. It picks places in the code rather than moments, so that a line on
 * a rare path is cut into as often as one on the fast path. Each seed has a style of its own.
 */
#include "threads.h"

#define LINE_BYTES 64
#define LINE_SLOTS 8192
#define SHARED_LINE (LINE_BYTES - 1)
#define ALL 256
/* This many plain accesses after an atomic one still count as near it. */
#define NEAR_POINTS 2
#define MAX_AWAITED_CHANGES 16
#define AWAITED_TURNS 4
#define PICK(...) ((const uint32_t[]){__VA_ARGS__})[seeded_below(sizeof((uint32_t[]){__VA_ARGS__}) / sizeof(uint32_t))]

static struct style {
  uint32_t salt;
  /* Out of ALL: the places that pause, among atomics and locks, accesses that threads may share, and the rest. */
  uint32_t sync_share, shared_share, plain_share;
  uint32_t sleep_doublings;
  /* The pauses that the case gets, at random calls, as in PCT; 0 for no limit. */
  uint32_t depth;
  /* How soon a place that has paused stops doing so. */
  uint32_t patience;
  /* Out of ALL: how often a touch of what a paused thread was about to touch wakes it. */
  uint32_t wake_share;
  /* Only atomic writes pause, and often: what a thread has read grows stale, or changes and changes back. */
  bool lurks;
} style;
static uint64_t state;
static uint32_t credit, near_points, line_count;
static bool owes_pause;
/* A line's address, plus the one thread that has touched it or else SHARED_LINE. */
static uintptr_t lines[LINE_SLOTS];

static uint32_t mix(uint64_t bits) {
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9u;
  return (uint32_t)(((bits ^ (bits >> 27)) * 0x94d049bb133111ebu) >> 32);
}

uint32_t seeded_below(uint32_t bound) {
  return (uint32_t)((uint64_t)mix(state += 0x9e3779b97f4a7c15u) * bound >> 32);
}

void seeded_begin(uint32_t seed) {
  state = (uint64_t)seed << 20;
  style.salt = seeded_below(UINT32_MAX);
  style.sync_share = PICK(16, 48, 48, 128, ALL);
  style.shared_share = PICK(0, 8, 24, 64, style.sync_share);
  style.plain_share = PICK(0, 0, 2, 8, 48);
  style.sleep_doublings = PICK(1, 2, 4, 4, 6, 9);
  style.depth = seeded_below(8) == 0 ? PICK(2, 6) : 0;
  style.patience = PICK(2, 16, 16, 64);
  style.wake_share = PICK(0, 0, 32, 128);
  if (seeded_below(4) == 0)
    style = (struct style){
        .salt = style.salt, .sync_share = PICK(48, ALL), .sleep_doublings = PICK(3, 5), .patience = 64, .lurks = true};
}

void seeded_start_call(const struct schedule *schedule) {
  /* A fixed span, so that cutting off the end of a case does not change its beginning. */
  if (style.depth > 0 && seeded_below((uint32_t)larger(16, schedule->turn_count)) < style.depth) credit++;
  near_points = 0;
  owes_pause = false;
}

static bool is_shared(uintptr_t address) {
  uintptr_t line = address & ~(uintptr_t)SHARED_LINE, thread = (uintptr_t)taker->caller.thread % SHARED_LINE;
  uint32_t slot = mix(line) % LINE_SLOTS;
  while (lines[slot] != 0 && (lines[slot] & ~(uintptr_t)SHARED_LINE) != line) slot = (slot + 1) % LINE_SLOTS;
  if (lines[slot] == 0) {
    if (line_count < LINE_SLOTS / 2) lines[slot] = line | thread, line_count++;
    return false;
  }
  if (lines[slot] != (line | thread)) lines[slot] |= SHARED_LINE;
  return (lines[slot] & SHARED_LINE) == SHARED_LINE;
}

/* Two threads at one address are where a race is, so their next steps are worth trying in either order. */
static void wake_rivals(struct schedule *schedule, uintptr_t address) {
  for (struct thread *other = schedule->threads; other < schedule->threads + schedule->thread_count; other++) {
    if (other->state != THREAD_PAUSED || other->watched != address || seeded_below(ALL) >= style.wake_share) continue;
    other->wake_turn = 0;
    owes_pause = seeded_below(2);
  }
}

/* A value that has come back to what a paused thread last saw is what fools a compare-and-swap. */
void seeded_changed(struct schedule *schedule, uintptr_t address, uint64_t before, uint64_t after) {
  for (struct thread *other = schedule->threads;
       schedule->busy_count > 1 && other < schedule->threads + schedule->thread_count; other++) {
    if (other->state != THREAD_PAUSED || other->watched != address) continue;
    if (other->change_count++ == 0) other->watched_value = before;
    /* A change that is merely undone seldom matters, so the thread sleeps on for more. */
    if (other->watched_value == after && seeded_below(8) < (other->change_count > 2 ? 6u : 1u))
      other->wake_turn = 0;
    else if (other->wake_turn > schedule->turn_count && other->change_count < MAX_AWAITED_CHANGES &&
             style.wake_share == 0)
      other->wake_turn += AWAITED_TURNS;
  }
}

bool seeded_pauses(struct schedule *schedule, struct site *site, uintptr_t address, unsigned touch) {
  bool is_owed = owes_pause && seeded_below(2), is_sync = touch & TOUCH_SYNC;
  bool may_be_shared = is_shared(address) || near_points > 0;
  near_points = is_sync ? NEAR_POINTS : near_points - (near_points > 0);
  uint32_t share = is_sync ? style.sync_share : style.plain_share;
  if (touch == (TOUCH_SYNC | TOUCH_WRITE))
    share *= 2;
  else if (style.lurks)
    share = 0;
  if (!is_sync && may_be_shared && style.shared_share > share) share = style.shared_share;
  bool is_chosen = mix((uint64_t)style.salt << 32 | site->offset) % ALL < share && (style.depth == 0 || credit > 0) &&
                   seeded_below(3 * (style.patience + site->pauses) * site->visits) < 2 * style.patience;
  if (!is_chosen && !is_owed) {
    if (schedule->busy_count > 1 && style.wake_share > 0) wake_rivals(schedule, address);
    return false;
  }
  site->pauses++;
  credit -= credit > 0;
  owes_pause = false;
  uint32_t doublings = style.depth > 0 ? 2 * style.sleep_doublings : seeded_below(style.sleep_doublings + 1);
  taker->wake_turn = schedule->turn_count + 2 + seeded_below(1u << doublings);
  taker->watched = address;
  taker->change_count = 0;
  return true;
}

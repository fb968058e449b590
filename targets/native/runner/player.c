/* The process in which the target runs. It takes jobs through their steps until it is ended. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "runner.h"

#define FIRST_INSPECTION 1024
#define LEAST_INSPECTION_GAP 4096
/* Asking how much memory is taken is slow, and the answer only matters over many rounds. */
#define ROUNDS_PER_MEASURE 16
/* A new heap in a larger arena may be slow to make. */
#define MAX_MEASURED_ARENA (64 * MIB)
/* No id in a case is this high. */
#define OWN_BLOCK_ID ((uint64_t)1 << 53)

static int statm_file;
static size_t next_inspection, round_count, largest_bytes;

static bool has_step(enum step step) {
  return ((unsigned)job[JOB_STEPS] & step) && !is_stopped;
}

/* The C library reads its own variables only as a program starts. */
static void restart_with_environment(const char *program) {
  for (char *entry = shared->environment; *entry; entry += strlen(entry) + 1) putenv(entry);
  execl(program, program, PLAYER_ARGUMENT, (char *)NULL);
  give_up("start anew");
}

static void load_target(void) {
  doing->call.binding = NO_BINDING;
  system_watch();
  chance_begin();
  library_load();
  if (hooks[HOOK_INIT]) library_call(hooks[HOOK_INIT], (uintptr_t[ROLES]){0}, STAGE_INIT);
  if (has_step(STEP_KEEP_START)) library_keep_start();
}

static uintptr_t create_heap(void) {
  if (!arena_begin()) {
    log_finding(EVENT_NO_ROOM, 0, 0, 0);
    is_stopped = true;
    return 0;
  }
  uintptr_t arguments[ROLES] = {[ROLE_BLOCK] = arena_start, [ROLE_SIZE] = (size_t)job[JOB_ARENA_SIZE]};
  log_finding(EVENT_HEAP, 0, (double)arena_start, job[JOB_ARENA_SIZE]);
  doing->request_bytes = job[JOB_ARENA_SIZE];
  doing->cost = COST_ARENA;
  uintptr_t heap = library_call(hooks[HOOK_CREATE], arguments, STAGE_CREATING);
  doing->request_bytes = 0;
  is_stopped = !arena_check_canaries(SIZE_MAX) || !heap;
  if (!heap) log_finding(EVENT_NO_HEAP, 0, 0, 0);
  return heap;
}

static size_t measure_largest(uintptr_t heap) {
  size_t low = 0, high = (size_t)job[JOB_ARENA_SIZE];
  if (shared->setup[SETUP_MAX_REQUEST] < job[JOB_ARENA_SIZE]) high = (size_t)shared->setup[SETUP_MAX_REQUEST];
  while (low < high) {
    size_t size = high - (high - low) / 2;
    uintptr_t arguments[ROLES] = {[ROLE_HEAP] = heap, [ROLE_SIZE] = size, [ROLE_BYTES] = size, [ROLE_COUNT] = 1};
    arguments[ROLE_BLOCK] = library_call(hooks[HOOK_ALLOC], arguments, STAGE_MEASURING);
    if (arguments[ROLE_BLOCK]) {
      library_call(hooks[HOOK_FREE], arguments, STAGE_MEASURING);
      low = size;
    } else {
      high = size - 1;
    }
  }
  return low;
}

static void begin_case(bool is_first) {
  vitals->case_count++;
  blocks_clear((size_t)job[JOB_TOTAL] + 1);
  if (!is_first && library_return_to_start()) chance_begin();
  doing->call = (struct event){.binding = NO_BINDING};
  next_inspection = FIRST_INSPECTION;
  round_count = 0;
  largest_bytes = job[JOB_LARGEST] > 0 ? (size_t)job[JOB_LARGEST] : 0;
  contents_begin();
  system_begin();
  uintptr_t heap = hooks[HOOK_CREATE] ? create_heap() : 0;
  if (heap && !is_stopped && job[JOB_LARGEST] < 0 && job[JOB_ARENA_SIZE] <= MAX_MEASURED_ARENA) {
    largest_bytes = measure_largest(heap);
    /* Measuring may itself lose memory, and its calls are no part of the case. */
    library_return_to_start();
    heap = create_heap();
  }
  operations_begin(heap);
}

static void inspect(size_t index) {
  doing->call = (struct event){.binding = NO_BINDING, .index = (uint32_t)index};
  is_stopped = !contents_check_all() || !arena_check_canaries(SIZE_MAX);
  if (!is_stopped) ask_target_to_check();
}

inline uint8_t read_operation(size_t at, struct operation *operation, const struct binding **binding) {
  size_t count = (size_t)job[JOB_COUNT];
  const double *ids = shared->columns, *sizes = ids + count, *details = sizes + count;
  const int16_t *rests = (const int16_t *)(details + count);
  const uint8_t *kinds = (const uint8_t *)(rests + count), *heaps = kinds + count, *threads = heaps + count;
  const uint8_t *vias = threads + count;
  *operation = (struct operation){(uint64_t)ids[at], sizes[at], details[at], rests[at], heaps[at], threads[at]};
  *binding = library_route(kinds[at], vias[at]);
  return kinds[at];
}

static void play_slice(void) {
  if (job[JOB_THREAD_MODE]) return threads_play_slice();
  size_t first = (size_t)job[JOB_FIRST_INDEX], count = (size_t)job[JOB_COUNT];
  for (size_t at = 0; at < count && !is_stopped; at++) {
    size_t index = first + at;
    struct operation operation;
    const struct binding *binding;
    read_operation(at, &operation, &binding);
    play_operation(binding, &operation, (uint32_t)index, 0);
    if (index < next_inspection || is_stopped) continue;
    /* Spaced out so that the whole case costs O(n). */
    next_inspection = index + larger(larger(LEAST_INSPECTION_GAP, 8 * (size_t)live_count), index / 8);
    inspect(index);
  }
}

static void play_own_call(enum hook hook, uint64_t id, size_t size) {
  struct operation operation = {.id = id, .size = (double)size};
  if (!is_stopped) play_operation(hooks[hook], &operation, (uint32_t)job[JOB_TOTAL], FLAG_OWN_CALL);
}

static void free_leftover(struct block *block) {
  play_own_call(HOOK_FREE, block->id, 0);
}

/* Address space that is only reserved does not count, so a quarantine of it is no leak. */
static void end_round(void) {
  static struct usage first;
  static size_t growth;
  if (round_count % ROUNDS_PER_MEASURE == 0) {
    struct usage now = read_usage(statm_file);
    if (round_count == 0) first = now;
    vitals->resident_bytes = (double)now.resident_bytes;
    growth = larger(larger(now.resident_bytes, first.resident_bytes) - first.resident_bytes,
                    larger(now.writable_bytes, first.writable_bytes) - first.writable_bytes);
  }
  round_count++;
  log_finding(EVENT_ROUND, 0, (double)growth, 0);
}

static void take_largest(void) {
  if (largest_bytes == 0) return;
  log_finding(EVENT_LARGEST, OWN_BLOCK_ID, (double)largest_bytes, 0);
  play_own_call(HOOK_ALLOC, OWN_BLOCK_ID, largest_bytes);
  play_own_call(HOOK_FREE, OWN_BLOCK_ID, 0);
}

void play_jobs(const char *program, bool is_resumed) {
  statm_file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
  doing = &shared->doing[0];
  channel_capture_output();
  death_prepare_thread();
  death_catch_signals();
  for (bool is_first = true;; is_first = false) {
    if (!is_first || !is_resumed) channel_await_job();
    if (is_first && !is_resumed && shared->environment[0]) restart_with_environment(program);
    is_stopped = false;
    if (is_first) load_target();
    if (has_step(STEP_BEGIN)) begin_case(is_first);
    for (double round = 0; round < job[JOB_ROUNDS] && !is_stopped; round++) {
      if (has_step(STEP_PLAY)) play_slice();
      if (has_step(STEP_INSPECT) && round_count == 0) inspect((size_t)job[JOB_TOTAL]);
      if (has_step(STEP_CLEAN_UP) && live_count > 0) blocks_visit_upward(free_leftover);
      if (has_step(STEP_END_ROUND)) end_round();
    }
    if (has_step(STEP_TAKE_LARGEST)) take_largest();
    doing->stage = STAGE_IDLE;
    channel_reply(is_stopped ? REPLY_STOPPED : REPLY_DONE, 0, 0);
  }
}

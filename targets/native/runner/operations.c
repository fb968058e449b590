/* Plays one operation: makes its call, logs the answer, and uses the block as its owner would. */
#include <string.h>

#include "runner.h"

/* The target counts and checks itself after every call up to this many blocks. Either may take it O(n). */
#define ALWAYS_ASKED 24
#define NEAR_CANARY_BYTES 32
#define LEAST_GAP_BYTES 24
/* Between mappings, and at the end of a vast heap, a gap means nothing. */
#define MOST_GAP_BYTES (64 * MIB)
#define USUAL_BYTES 64

bool is_stopped;
static uintptr_t heaps[MAX_HEAPS];
static uint32_t further_heap_count, calls_since_asked;
static bool has_self_checks, was_refused;

void operations_begin(uintptr_t first_heap) {
  memset(heaps, 0, sizeof heaps);
  heaps[0] = first_heap;
  further_heap_count = 0;
  /* The count has not been seen to be right, so a first refusal is not to blame for it. */
  calls_since_asked = 1;
  was_refused = false;
  has_self_checks = hooks[HOOK_LIVE_BLOCKS] || hooks[HOOK_CHECK] || hooks[HOOK_CREATE];
}

static void ask_target(bool is_after_refusal) {
  /* With several heaps, a count may be of one or of all. */
  if (hooks[HOOK_LIVE_BLOCKS] && further_heap_count == 0) {
    size_t count = library_call(hooks[HOOK_LIVE_BLOCKS], (uintptr_t[ROLES]){[ROLE_HEAP] = heaps[0]}, STAGE_COUNTING);
    if (count != live_count) log_finding(EVENT_COUNT, 0, (double)count, is_after_refusal && calls_since_asked == 0);
  }
  calls_since_asked = 0;
  for (uint32_t heap = 0, seen = 0; hooks[HOOK_CHECK] && seen <= further_heap_count && !is_stopped; heap++) {
    if (heap > 0 && !heaps[heap]) continue;
    seen++;
    if (!threads_may_use_heap(heap)) continue;
    int result = (int)library_call(hooks[HOOK_CHECK], (uintptr_t[ROLES]){[ROLE_HEAP] = heaps[heap]}, STAGE_CHECKING);
    if (result != 0) log_finding(EVENT_UNSOUND, 0, result, 0);
    is_stopped |= result != 0;
  }
}

void ask_target_to_check(void) {
  ask_target(false);
}

static void ask_target_if_due(bool is_refusal) {
  bool is_first_refusal = is_refusal && !was_refused;
  was_refused = is_refusal;
  if (!has_self_checks || is_stopped) return;
  bool is_thorough = job[JOB_CHECKS_EVERY_CALL];
  bool is_due = is_thorough || is_first_refusal || live_count <= ALWAYS_ASKED || calls_since_asked >= live_count / 2;
  if (!is_due || (has_threads && !threads_are_at_rest()))
    calls_since_asked++;
  else if (arena_check_canaries(is_thorough ? SIZE_MAX : NEAR_CANARY_BYTES))
    ask_target(is_refusal);
  else
    is_stopped = true;
}

static void announce(const struct binding *binding, double request_bytes, enum cost cost) {
  doing->call.binding = binding->index;
  doing->request_bytes = request_bytes;
  doing->cost = cost;
  clock_ns += (uint64_t)job[JOB_CLOCK_STEP_NS];
  if (has_threads) log_finding(EVENT_ENTER, (uint64_t)doing->call.id, 0, 0);
}

static void log_call(void) {
  doing->request_bytes = 0;
  log_event(doing->call);
}

static bool holds(uintptr_t start, size_t size) {
  if (start + size < start) return false;
  /* An empty block may be any address that is its own, even one that cannot be touched. */
  if (size == 0) return start >= page_bytes && start < 2 * zone_base(ZONE_OWN);
  return hooks[HOOK_CREATE] ? arena_holds(start, start + size) : system_holds(start, start + size);
}

/* Logs a granted request. Null if the block cannot be used. */
static struct block *admit(const struct binding *binding, struct block block) {
  doing->call.value = (double)block.start;
  doing->call.extra = (double)(block.usable_size = block.size);
  if (!holds(block.start, block.size)) {
    doing->call.flags |= FLAG_OUTSIDE;
    is_stopped = true;
  } else if (hooks[HOOK_USABLE_SIZE] && (hooks[HOOK_USABLE_SIZE]->takes & binding->makes) && !is_stopped) {
    uintptr_t arguments[ROLES] = {[ROLE_HEAP] = heaps[block.heap], [ROLE_BLOCK] = block.start};
    size_t usable_size = library_call(hooks[HOOK_USABLE_SIZE], arguments, STAGE_SIZING);
    doing->call.extra = (double)usable_size;
    if (usable_size > block.size && !holds(block.start, usable_size))
      doing->call.flags |= FLAG_USABLE_OUTSIDE;
    else
      block.usable_size = larger(usable_size, block.size);
  }
  log_call();
  if (is_stopped) return NULL;
  is_set_up = true;
  block.origin = binding->makes;
  block.is_zeroed = binding->traits & TRAIT_ZEROED;
  block.written_size = block.is_zeroed && shared->setup[SETUP_ZEROED_TAILS_STAY] ? block.size : block.usable_size;
  return blocks_add(block);
}

static bool is_skipped(double bytes, double request_bytes, enum cost cost) {
  if (bytes > shared->setup[SETUP_MAX_REQUEST]) return true;
  return request_bytes >= job[JOB_COSTLY_PLAIN + cost] && request_bytes < VAST_BYTES;
}

static size_t exact_size(const struct operation *operation) {
  return (operation->size < 0x1p64 ? (size_t)operation->size : 0) + (size_t)(intptr_t)operation->rest;
}

static void create(const struct binding *binding, const struct operation *operation) {
  size_t size = exact_size(operation), detail = operation->detail < 0x1p64 ? (size_t)operation->detail : SIZE_MAX;
  size_t count = binding->traits & TRAIT_COUNTED ? detail : 1, alignment = binding->traits & TRAIT_ALIGNED ? detail : 0;
  struct block block = {.id = operation->id, .alignment = alignment};
  bool overflows = __builtin_mul_overflow(size, count, &block.size);
  double bytes = (double)size * (double)count;
  enum cost cost = binding->traits & TRAIT_ZEROED ? COST_ZEROED : COST_PLAIN;
  if (blocks_find(block.id) || is_skipped(bytes, bytes + (double)alignment, cost)) return;
  if (overflows) block.size = SIZE_MAX;
  block.heap = heaps[operation->heap] ? operation->heap : 0;
  if (!(binding = choose(binding, &block, block.size))) return;
  if (overflows && memchr(binding->roles, ROLE_BYTES, MAX_ARGUMENTS)) return;
  if (!(binding->traits & TRAIT_ALIGNED)) block.alignment = alignment = 0;
  uintptr_t arguments[ROLES] = {[ROLE_HEAP] = heaps[block.heap],
                                [ROLE_SIZE] = size,
                                [ROLE_BYTES] = block.size,
                                [ROLE_COUNT] = binding->traits & TRAIT_COUNTED ? count : count_for(size),
                                [ROLE_ALIGNMENT] = alignment};
  announce(binding, bytes + (double)alignment, cost);
  block.start = library_call(binding, arguments, STAGE_CALLING);
  if (!block.start) log_call();
  if (!block.start && (binding->traits & TRAIT_ANSWERS_OUT)) check_status((int)arguments[ROLE_OUT], &block);
  const struct block *granted = block.start ? admit(binding, block) : NULL;
  if (granted && granted->is_zeroed) contents_check_zeros(granted, 0);
  if (granted) contents_write(granted);
  ask_target_if_due(!block.start);
}

static void fill_gap(const struct binding *binding, struct operation operation) {
  uintptr_t memory_end = hooks[HOOK_CREATE] ? arena_start + (size_t)job[JOB_ARENA_SIZE] : UINTPTR_MAX;
  size_t gap = blocks_gap_after(blocks_find((uint64_t)operation.size), LEAST_GAP_BYTES, memory_end);
  double size = gap > MOST_GAP_BYTES ? USUAL_BYTES : (double)gap - operation.detail;
  operation.size = size < 1 ? 1 : size;
  log_finding(EVENT_GAP, operation.id, operation.size, 0);
  create(binding, &operation);
}

static void resize(const struct binding *binding, const struct operation *operation, struct block *live) {
  const struct block old = *live;
  size_t size = exact_size(operation), kept_size = smaller(old.size, size);
  double request_bytes = (double)larger(size, old.size) + (double)old.alignment;
  int policy = (int)shared->setup[SETUP_RESIZE_TO_ZERO];
  if (is_skipped((double)size, request_bytes, COST_RESIZE) || (size == 0 && policy == ZERO_UNSTATED)) return;
  if ((is_stopped = !contents_check(&old, EVENT_DAMAGED))) return;
  contents_prepare_to_keep(&old, kept_size);
  uintptr_t arguments[ROLES] = {
      [ROLE_HEAP] = heaps[old.heap],  [ROLE_BLOCK] = old.start,         [ROLE_SIZE] = size,        [ROLE_BYTES] = size,
      [ROLE_COUNT] = count_for(size), [ROLE_ALIGNMENT] = old.alignment, [ROLE_OLD_SIZE] = old.size};
  live->is_leaving = true;
  announce(binding, request_bytes, COST_RESIZE);
  uintptr_t start = library_call(binding, arguments, STAGE_CALLING);
  bool is_refused = !start && !(size == 0 && policy == ZERO_FREES);
  live->is_leaving = !is_refused;
  if (!is_refused) blocks_remove(live);
  if (!start) log_call();
  if (is_refused && !is_stopped) is_stopped = !contents_check(&old, EVENT_CHANGED);
  struct block block = {.start = start, .size = size, .id = old.id, .generation = old.generation + 1, .heap = old.heap};
  block.alignment = binding->traits & TRAIT_ALIGNED ? old.alignment : 0;
  const struct block *granted = start ? admit(binding, block) : NULL;
  if (granted) {
    contents_check_kept(&old, start, kept_size);
    if (granted->is_zeroed) contents_check_zeros(granted, kept_size);
    contents_write(granted);
  }
  ask_target_if_due(is_refused);
}

static void release(const struct binding *binding, struct block *block) {
  if ((is_stopped = !contents_check(block, EVENT_DAMAGED))) return;
  uintptr_t arguments[ROLES] = {
      [ROLE_HEAP] = heaps[block->heap], [ROLE_BLOCK] = block->start,   [ROLE_SIZE] = block->size,
      [ROLE_BYTES] = block->size,       [ROLE_OLD_SIZE] = block->size, [ROLE_ALIGNMENT] = block->alignment};
  announce(binding, (double)block->size, COST_PLAIN);
  log_event(doing->call);
  blocks_remove(block);
  library_call(binding, arguments, STAGE_CALLING);
  doing->request_bytes = 0;
  ask_target_if_due(false);
}

/* Any call that names no block. */
static void apply_to_heap(const struct binding *binding, const struct operation *operation) {
  uint8_t effect = binding->effect, heap = operation->heap;
  bool ends_heap = effect == EFFECT_HEAP_DELETE || effect == EFFECT_HEAP_DESTROY;
  if ((ends_heap || effect == EFFECT_HEAP_NEW) && (heap == 0 || (heaps[heap] != 0) != ends_heap)) return;
  uintptr_t arguments[ROLES] = {[ROLE_HEAP] = heaps[heaps[heap] ? heap : 0]};
  if (effect == EFFECT_NONE) arguments[ROLE_CHOICE] = (uintptr_t)operation->detail;
  if (effect == EFFECT_ADD_REGION) {
    is_stopped = !arena_check_canaries(SIZE_MAX);
    arguments[ROLE_SIZE] = exact_size(operation);
    if (is_stopped || !(arguments[ROLE_BLOCK] = arena_open_region(operation->detail, operation->size))) return;
  }
  bool drops_blocks = effect == EFFECT_RESET || effect == EFFECT_HEAP_DESTROY;
  if (drops_blocks && (is_stopped = !contents_check_all())) return;
  for (struct block *block = NULL; (drops_blocks || ends_heap) && (block = blocks_next(block));) {
    if (effect != EFFECT_RESET && block->heap != heap) continue;
    if (drops_blocks)
      blocks_remove(block);
    else
      block->heap = 0;
  }
  announce(binding, (double)arguments[ROLE_SIZE], COST_ARENA);
  uintptr_t result = library_call(binding, arguments, STAGE_CALLING);
  if (effect == EFFECT_HEAP_NEW && (heaps[heap] = result))
    __atomic_add_fetch(&further_heap_count, 1, __ATOMIC_RELAXED), doing->call.value = 1;
  if (effect == EFFECT_ADD_REGION && (int)result) arena_accept_region(), doing->call.value = 1;
  if (effect == EFFECT_NONE) doing->call.extra = (int)result;
  if (ends_heap) heaps[heap] = 0, further_heap_count--;
  log_call();
  ask_target_if_due(false);
}

void play_operation(const struct binding *binding, const struct operation *operation, uint32_t index, uint8_t flags) {
  if (!binding) return;
  doing->call = (struct event){EVENT_CALL, NO_BINDING, operation->thread, flags, index, (double)operation->id, 0, 0};
  if (binding->effect == EFFECT_CREATE) return create(binding, operation);
  if (binding->effect == EFFECT_FILL_GAP) return fill_gap(binding, *operation);
  if (binding->effect != EFFECT_FREE && binding->effect != EFFECT_RESIZE) return apply_to_heap(binding, operation);
  struct block *block = blocks_find(operation->id);
  if (block) binding = choose(binding, block, binding->effect == EFFECT_FREE ? block->size : exact_size(operation));
  if (!block || !binding) return;
  if (binding->effect == EFFECT_FREE)
    release(binding, block);
  else
    resize(binding, operation, block);
}

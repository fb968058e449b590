/* Plays one operation: makes its call, logs the answer, and uses the block as its owner would. */
#include <string.h>

#include "player.h"

/* The target counts and checks itself after every call up to this many blocks. Either may take it O(n). */
#define ALWAYS_ASKED 24
#define NEAR_CANARY_BYTES 32
#define LEAST_GAP_BYTES 24
/* Between mappings, and at the end of a vast heap, a gap means nothing. */
#define MOST_GAP_BYTES (64 * MIB)
#define USUAL_BYTES 64

/* Any thread may free a further heap's block, but only its own may do more with it. */
static bool may_use_heap(const struct caller *caller, uint32_t heap) {
  uint8_t owner = caller->player->heap_owners[heap];
  return owner == 0 || owner == caller->thread + 1;
}

void ask_target(struct caller *caller, bool is_after_refusal) {
  struct player *player = caller->player;
  const struct binding *counter = hook(player, HOOK_LIVE_BLOCKS), *checker = hook(player, HOOK_CHECK);
  /* With several heaps, a count may be of one or of all. */
  if (counter && player->further_heap_count == 0) {
    size_t count = call_binding(caller, counter, (uintptr_t[ROLES]){[ROLE_HEAP] = player->heaps[0]}, STAGE_COUNTING);
    if (count != player->blocks.count)
      log_finding(caller, EVENT_COUNT, 0, (double)count, is_after_refusal && player->calls_since_asked == 0);
  }
  player->calls_since_asked = 0;
  for (uint32_t heap = 0, seen = 0; checker && seen <= player->further_heap_count && !player->is_stopped; heap++) {
    if (heap > 0 && !player->heaps[heap]) continue;
    seen++;
    if (!may_use_heap(caller, heap)) continue;
    int result =
        (int)call_binding(caller, checker, (uintptr_t[ROLES]){[ROLE_HEAP] = player->heaps[heap]}, STAGE_CHECKING);
    if (result != 0) log_finding(caller, EVENT_UNSOUND, 0, result, 0), player->is_stopped = true;
  }
}

static void ask_target_if_due(struct caller *caller, bool is_refusal) {
  struct player *player = caller->player;
  bool is_first_refusal = is_refusal && !player->was_refused, is_thorough = player->terms->checks_every_call;
  player->was_refused = is_refusal;
  if (player->is_stopped || !(hook(player, HOOK_LIVE_BLOCKS) || hook(player, HOOK_CHECK) || hook(player, HOOK_CREATE)))
    return;
  uint32_t count = player->blocks.count;
  bool is_due = is_thorough || is_first_refusal || count <= ALWAYS_ASKED || player->calls_since_asked >= count / 2;
  if (!is_due || player->busy_count > 1)
    player->calls_since_asked++;
  else if (arena_check_canaries(caller, is_thorough ? SIZE_MAX : NEAR_CANARY_BYTES))
    ask_target(caller, is_refusal);
  else
    player->is_stopped = true;
}

/* Stops the case if a check has found something. */
static bool goes_on(struct caller *caller, bool is_well) {
  if (!is_well) caller->player->is_stopped = true;
  return is_well;
}

static void announce(struct caller *caller, const struct binding *binding, double request_bytes, enum cost cost) {
  volatile struct thread_state *state = caller->state;
  state->call.binding = (uint8_t)(binding - caller->player->bindings);
  state->request_bytes = request_bytes;
  state->cost = cost;
  clock_advance((uint64_t)caller->player->terms->clock_step_ns);
  if (caller->player->has_threads) log_finding(caller, EVENT_ENTER, (uint64_t)state->call.id, 0, 0);
}

static void log_call(struct caller *caller) {
  caller->state->request_bytes = 0;
  log_event(caller->state->call);
}

static bool holds(struct caller *caller, uintptr_t start, size_t size) {
  if (start + size < start) return false;
  /* An empty block may be any address that is its own, even one that cannot be touched. */
  if (size == 0) return start >= page_bytes() && (uint64_t)start < (uint64_t)1 << 48;
  if (hook(caller->player, HOOK_CREATE)) return arena_holds(&caller->player->arena, start, start + size);
  return system_holds(caller, start, start + size);
}

/* Logs a granted request. Null if the block cannot be used. */
static struct block *admit(struct caller *caller, const struct binding *binding, struct block block) {
  struct player *player = caller->player;
  volatile struct event *call = &caller->state->call;
  const struct binding *sizer = hook(player, HOOK_USABLE_SIZE);
  call->value = (double)block.start;
  call->extra = (double)(block.usable_size = block.size);
  if (!goes_on(caller, holds(caller, block.start, block.size))) {
    call->flags |= FLAG_OUTSIDE;
  } else if (sizer && (sizer->takes & binding->makes) && !player->is_stopped) {
    uintptr_t arguments[ROLES] = {[ROLE_HEAP] = player->heaps[block.heap], [ROLE_BLOCK] = block.start};
    size_t usable_size = call_binding(caller, sizer, arguments, STAGE_SIZING);
    call->extra = (double)usable_size;
    if (usable_size > block.size && !holds(caller, block.start, usable_size))
      call->flags |= FLAG_USABLE_OUTSIDE;
    else
      block.usable_size = larger(usable_size, block.size);
  }
  log_call(caller);
  if (player->is_stopped) return NULL;
  player->is_set_up = true;
  block.origin = binding->makes;
  block.is_zeroed = binding->traits & TRAIT_ZEROED;
  block.written_size = block.is_zeroed && player->setup->zeroed_tails_stay ? block.size : block.usable_size;
  return blocks_add(&player->blocks, block);
}

static bool is_skipped(const struct player *player, double bytes, double request_bytes, enum cost cost) {
  if (bytes > player->setup->max_request) return true;
  return request_bytes >= player->terms->costly_bytes[cost] && request_bytes < VAST_BYTES;
}

static size_t exact_size(const struct operation *operation) {
  return (size_t)((operation->size < 0x1p64 ? (uint64_t)operation->size : 0) + (uint64_t)operation->rest);
}

static void create_block(struct caller *caller, const struct binding *binding, const struct operation *operation) {
  struct player *player = caller->player;
  size_t size = exact_size(operation), detail = operation->detail < 0x1p64 ? (size_t)operation->detail : SIZE_MAX;
  size_t count = binding->traits & TRAIT_COUNTED ? detail : 1, alignment = binding->traits & TRAIT_ALIGNED ? detail : 0;
  struct block block = {.id = operation->id, .alignment = alignment};
  bool overflows = __builtin_mul_overflow(size, count, &block.size);
  double bytes = (double)size * (double)count;
  enum cost cost = binding->traits & TRAIT_ZEROED ? COST_ZEROED : COST_PLAIN;
  if (is_skipped(player, bytes, bytes + (double)alignment, cost)) return;
  if (overflows) block.size = SIZE_MAX;
  block.heap = player->heaps[operation->heap] ? operation->heap : 0;
  if (!(binding = choose_binding(player, binding, &block, block.size))) return;
  if (overflows && memchr(binding->roles, ROLE_BYTES, MAX_ARGUMENTS)) return;
  if (!(binding->traits & TRAIT_ALIGNED)) block.alignment = alignment = 0;
  /* For a function that takes a count where the call has none, a size that must be refused anyway overflows too. */
  if (!(binding->traits & TRAIT_COUNTED)) count = size > SIZE_MAX / 2 ? 2 : 1;
  uintptr_t arguments[ROLES] = {[ROLE_HEAP] = player->heaps[block.heap],
                                [ROLE_SIZE] = size,
                                [ROLE_BYTES] = block.size,
                                [ROLE_COUNT] = count,
                                [ROLE_ALIGNMENT] = alignment};
  announce(caller, binding, bytes + (double)alignment, cost);
  block.start = call_binding(caller, binding, arguments, STAGE_CALLING);
  if (!block.start && (binding->traits & TRAIT_ANSWERS_OUT))
    caller->state->call.flags |= FLAG_HAS_CODE, caller->state->call.extra = (int)arguments[ROLE_OUT];
  if (!block.start) log_call(caller);
  const struct block *granted = block.start ? admit(caller, binding, block) : NULL;
  if (granted && granted->is_zeroed) contents_check_zeros(caller, granted, 0);
  if (granted) contents_write(caller, granted);
  ask_target_if_due(caller, !block.start);
}

static void fill_gap(struct caller *caller, const struct binding *binding, struct operation operation) {
  struct player *player = caller->player;
  uintptr_t memory_end =
      hook(player, HOOK_CREATE) ? player->arena.start + (size_t)player->terms->arena_size : UINTPTR_MAX;
  const struct block *first = blocks_find(&player->blocks, (uint64_t)operation.size);
  size_t gap = blocks_gap_after(&player->blocks, first, LEAST_GAP_BYTES, memory_end);
  double size = gap > MOST_GAP_BYTES ? USUAL_BYTES : (double)gap - operation.detail;
  operation.size = size < 1 ? 1 : size;
  log_finding(caller, EVENT_GAP, operation.id, operation.size, 0);
  create_block(caller, binding, &operation);
}

static void resize_block(struct caller *caller, const struct binding *binding, size_t size, struct block *live) {
  struct player *player = caller->player;
  const struct block old = *live;
  size_t kept_size = smaller(old.size, size);
  double request_bytes = (double)larger(size, old.size) + (double)old.alignment;
  int policy = player->setup->resize_to_zero;
  if (is_skipped(player, (double)size, request_bytes, COST_RESIZE) || (size == 0 && policy == ZERO_UNSTATED)) return;
  if (!goes_on(caller, contents_check(caller, &old, EVENT_DAMAGED))) return;
  contents_prepare_to_keep(caller, &old, kept_size);
  uintptr_t arguments[ROLES] = {[ROLE_HEAP] = player->heaps[old.heap],
                                [ROLE_BLOCK] = old.start,
                                [ROLE_SIZE] = size,
                                [ROLE_BYTES] = size,
                                [ROLE_COUNT] = size > SIZE_MAX / 2 ? 2 : 1,
                                [ROLE_ALIGNMENT] = old.alignment,
                                [ROLE_OLD_SIZE] = old.size};
  live->is_leaving = true;
  announce(caller, binding, request_bytes, COST_RESIZE);
  uintptr_t start = call_binding(caller, binding, arguments, STAGE_CALLING);
  bool is_refused = !start && !(size == 0 && policy == ZERO_FREES);
  live->is_leaving = !is_refused;
  if (!is_refused) blocks_remove(&player->blocks, live);
  if (!start) log_call(caller);
  if (is_refused && !player->is_stopped) goes_on(caller, contents_check(caller, &old, EVENT_CHANGED));
  struct block block = {.start = start, .size = size, .id = old.id, .generation = old.generation + 1, .heap = old.heap};
  block.alignment = binding->traits & TRAIT_ALIGNED ? old.alignment : 0;
  const struct block *granted = start ? admit(caller, binding, block) : NULL;
  if (granted) {
    contents_check_kept(caller, &old, start, kept_size);
    if (granted->is_zeroed) contents_check_zeros(caller, granted, kept_size);
    contents_write(caller, granted);
  }
  ask_target_if_due(caller, is_refused);
}

static void hand_back_block(struct caller *caller, const struct binding *binding, struct block *block) {
  struct player *player = caller->player;
  if (!goes_on(caller, contents_check(caller, block, EVENT_DAMAGED))) return;
  uintptr_t arguments[ROLES] = {[ROLE_HEAP] = player->heaps[block->heap],
                                [ROLE_BLOCK] = block->start,
                                [ROLE_SIZE] = block->size,
                                [ROLE_BYTES] = block->size,
                                [ROLE_OLD_SIZE] = block->size,
                                [ROLE_ALIGNMENT] = block->alignment};
  announce(caller, binding, (double)block->size, COST_PLAIN);
  log_event(caller->state->call);
  if (binding->ends == ENDS_ITS_BLOCK) blocks_remove(&player->blocks, block);
  call_binding(caller, binding, arguments, STAGE_CALLING);
  caller->state->request_bytes = 0;
  ask_target_if_due(caller, false);
}

static bool ends_block(enum ending ends, const struct operation *operation, const struct block *block) {
  switch (ends) {
    case ENDS_NOTHING:
      return false;
    case ENDS_ITS_BLOCK:
      return block->id == operation->id;
    case ENDS_REQUEST_BLOCKS:
      return true;
    case ENDS_HEAP_BLOCKS:
      return block->heap == operation->heap;
  }
  return false;
}

/* Any call that names no block. */
static void apply_to_heap(struct caller *caller, const struct binding *binding, const struct operation *operation) {
  struct player *player = caller->player;
  uint8_t heap = operation->heap;
  bool closes_heap = binding->traits & TRAIT_CLOSES_HEAP;
  uintptr_t arguments[ROLES] = {[ROLE_HEAP] = player->heaps[player->heaps[heap] ? heap : 0]};
  arguments[ROLE_CHOICE] = binding->subject == SUBJECT_NOTHING ? (uintptr_t)operation->detail : 0;
  arguments[ROLE_SIZE] = operation->size < 0 ? SIZE_MAX : exact_size(operation);
  if (binding->subject == SUBJECT_NEW_REGION) {
    if (!goes_on(caller, arena_check_canaries(caller, SIZE_MAX))) return;
    if (!(arguments[ROLE_BLOCK] = arena_open_region(player, operation->detail, operation->size))) return;
  }
  if (binding->ends != ENDS_NOTHING && !goes_on(caller, contents_check_all(caller))) return;
  for (struct block *block = NULL;
       (binding->ends != ENDS_NOTHING || closes_heap) && (block = blocks_next(&player->blocks, block));) {
    if (ends_block(binding->ends, operation, block))
      blocks_remove(&player->blocks, block);
    else if (closes_heap && block->heap == heap)
      block->heap = 0;
  }
  announce(caller, binding, binding->subject == SUBJECT_NEW_REGION ? operation->size : 0, COST_ARENA);
  uintptr_t result = call_binding(caller, binding, arguments, STAGE_CALLING);
  volatile struct event *call = &caller->state->call;
  if (binding->subject == SUBJECT_NEW_HEAP && (player->heaps[heap] = result))
    __atomic_add_fetch(&player->further_heap_count, 1, __ATOMIC_RELAXED), call->value = 1;
  if (binding->subject == SUBJECT_NEW_REGION && (int)result) arena_accept_region(&player->arena), call->value = 1;
  if (binding->subject == SUBJECT_NOTHING) call->extra = (int)result;
  if (closes_heap) player->heaps[heap] = player->heap_owners[heap] = 0, player->further_heap_count--;
  log_call(caller);
  ask_target_if_due(caller, false);
}

static bool claim_heap(struct caller *caller, uint8_t heap) {
  uint8_t none = 0;
  return !caller->player->has_threads ||
         __atomic_compare_exchange_n(&caller->player->heap_owners[heap], &none, caller->thread + 1, false,
                                     __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
}

/* An operation that does not apply is skipped. */
void play_operation(struct caller *caller, const struct binding *binding, const struct operation *operation,
                    uint32_t index, uint8_t flags) {
  if (!binding) return;
  struct player *player = caller->player;
  uint8_t heap = operation->heap;
  bool asks_for_bytes = binding->traits & TRAIT_ASKS_FOR_BYTES;
  caller->state->call =
      (struct event){EVENT_CALL, NO_BINDING, caller->thread, flags, index, (double)operation->id, 0, 0};
  switch ((enum subject)binding->subject) {
    case SUBJECT_NEW_BLOCK:
      if (blocks_find(&player->blocks, operation->id) || !may_use_heap(caller, heap)) return;
      return binding->traits & TRAIT_FILLS_GAP ? fill_gap(caller, binding, *operation)
                                               : create_block(caller, binding, operation);
    case SUBJECT_LIVE_BLOCK: {
      struct block *block = blocks_find(&player->blocks, operation->id);
      if (!block || (asks_for_bytes && !may_use_heap(caller, block->heap))) return;
      size_t size = asks_for_bytes ? exact_size(operation) : block->size;
      if (!(binding = choose_binding(player, binding, block, size))) return;
      return asks_for_bytes ? resize_block(caller, binding, size, block) : hand_back_block(caller, binding, block);
    }
    case SUBJECT_NEW_HEAP:
      if (heap == 0 || player->heaps[heap] || !claim_heap(caller, heap)) return;
      break;
    case SUBJECT_OPEN_HEAP:
      if (heap == 0 || !player->heaps[heap] || !may_use_heap(caller, heap)) return;
      break;
    case SUBJECT_NEW_REGION:
    case SUBJECT_NOTHING:
      if (!may_use_heap(caller, heap)) return;
  }
  apply_to_heap(caller, binding, operation);
}

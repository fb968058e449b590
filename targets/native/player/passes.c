/* What is done before, between and after a case's operations. */
#include <string.h>

#include "player.h"

#define FIRST_INSPECTION 1024
#define LEAST_INSPECTION_GAP 4096
/* A new heap in a larger arena may be slow to make. */
#define MAX_MEASURED_ARENA (64 * MIB)

static uintptr_t create_heap(struct caller *caller) {
  struct player *player = caller->player;
  double size = player->terms->arena_size;
  uintptr_t heap = 0;
  if (arena_begin(player)) {
    uintptr_t arguments[ROLES] = {[ROLE_BLOCK] = player->arena.start, [ROLE_SIZE] = (size_t)size};
    log_finding(caller, EVENT_HEAP, 0, (double)player->arena.start, size);
    caller->state->request_bytes = size;
    caller->state->cost = COST_ARENA;
    heap = call_binding(caller, hook(player, HOOK_CREATE), arguments, STAGE_CREATING);
    caller->state->request_bytes = 0;
    player->is_stopped |= !arena_check_canaries(caller, SIZE_MAX);
  }
  if (!heap) log_finding(caller, EVENT_NO_HEAP, 0, 0, 0), player->is_stopped = true;
  return heap;
}

static size_t measure_largest(struct caller *caller, uintptr_t heap) {
  const struct player *player = caller->player;
  double most = player->setup->max_request, arena_size = player->terms->arena_size;
  size_t low = 0, high = (size_t)(most < arena_size ? most : arena_size);
  while (low < high) {
    size_t size = high - (high - low) / 2;
    uintptr_t arguments[ROLES] = {[ROLE_HEAP] = heap, [ROLE_SIZE] = size, [ROLE_BYTES] = size, [ROLE_COUNT] = 1};
    arguments[ROLE_BLOCK] = call_binding(caller, hook(player, HOOK_ALLOC), arguments, STAGE_MEASURING);
    if (arguments[ROLE_BLOCK]) {
      call_binding(caller, hook(player, HOOK_FREE), arguments, STAGE_MEASURING);
      low = size;
    } else {
      high = size - 1;
    }
  }
  return low;
}

/* `renew_target` puts the target back as it was at first, as far as that can be done. */
void begin_case(struct caller *caller, void (*renew_target)(void)) {
  struct player *player = caller->player;
  const struct terms *terms = player->terms;
  player->blocks.live_bytes = &player->meters->live_bytes;
  blocks_clear(&player->blocks, (size_t)terms->operation_count + MAX_OWN_BLOCKS + 1);
  caller->state->call = (struct event){.binding = NO_BINDING};
  memset(player->heaps, 0, sizeof player->heaps);
  player->further_heap_count = 0;
  player->next_inspection = FIRST_INSPECTION;
  /* The count has not been seen to be right, so a first refusal is not to blame for it. */
  player->calls_since_asked = 1;
  player->was_refused = false;
  if (!hook(player, HOOK_CREATE)) return;
  player->heaps[0] = create_heap(caller);
  if (player->is_stopped || !terms->measures_largest || terms->arena_size > MAX_MEASURED_ARENA) return;
  log_finding(caller, EVENT_LARGEST, 0, (double)measure_largest(caller, player->heaps[0]), 0);
  /* Measuring may itself lose memory, and its calls are no part of the case. */
  renew_target();
  player->heaps[0] = create_heap(caller);
}

/* Checks everything that is live, and has the target check itself. */
void inspect(struct caller *caller, uint32_t index) {
  caller->state->call = (struct event){.binding = NO_BINDING, .index = index};
  caller->player->is_stopped = !contents_check_all(caller) || !arena_check_canaries(caller, SIZE_MAX);
  if (!caller->player->is_stopped) ask_target(caller, false);
}

/* After an operation of the case. Inspections are spaced out so that the whole case costs O(n). */
void inspect_if_due(struct caller *caller, uint32_t index) {
  struct player *player = caller->player;
  if (index < player->next_inspection || player->is_stopped) return;
  player->next_inspection =
      index + (uint32_t)larger(larger(LEAST_INSPECTION_GAP, 8 * (size_t)player->blocks.count), index / 8);
  inspect(caller, index);
}

static void free_leftover(struct caller *caller, struct block *block) {
  struct player *player = caller->player;
  struct operation operation = {.id = block->id};
  if (!player->is_stopped)
    play_operation(caller, hook(player, HOOK_FREE), &operation, player->terms->operation_count, FLAG_CLEAN_UP);
}

void clean_up(struct caller *caller) {
  blocks_visit_upward(&caller->player->blocks, free_leftover, caller);
}

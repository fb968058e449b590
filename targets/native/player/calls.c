/* Calls the target's functions as their bindings say, and only as their documentation allows. */
#include "player.h"

#define LEAST_PAGE_BYTES 4096

/* The named binding, or else the first that suits `size` bytes and this block. A new one has no origin yet. */
const struct binding *choose_binding(const struct player *player, const struct binding *binding,
                                     const struct block *block, size_t size) {
  size_t alignment = block->alignment;
  unsigned unmet = (size == 0) << NEED_BYTES | (size > SIZE_MAX / 2) << NEED_POSSIBLE_SIZE |
                   1 << (alignment ? NEED_NO_ALIGNMENT : NEED_ALIGNMENT) |
                   (alignment > LEAST_PAGE_BYTES) << NEED_PAGE_ALIGNMENT |
                   (alignment && (size & (alignment - 1))) << NEED_WHOLE_ALIGNMENTS | !block->is_zeroed << NEED_ZEROED |
                   1 << (block->heap ? NEED_FIRST_HEAP : NEED_FURTHER_HEAP);
  for (int next = binding->first; binding; next = binding ? binding->fallback : -1) {
    if (!(binding->needs & unmet) && (binding->takes & block->origin) == block->origin) break;
    binding = binding_at(player, next);
  }
  return binding;
}

/* Returns the block or the result. A status is left in ROLE_OUT. */
uintptr_t call_binding(struct caller *caller, const struct binding *binding, uintptr_t arguments[ROLES],
                       enum stage stage) {
  static uint64_t scratch[8192];
  struct player *player = caller->player;
  uintptr_t out = 0, words[MAX_ARGUMENTS];
  if (binding->after >= 0) call_binding(caller, binding_at(player, binding->after), arguments, stage);
  arguments[ROLE_OUT] = (uintptr_t)&out;
  arguments[ROLE_FLAGS] = arguments[ROLE_ALIGNMENT] ? (uintptr_t)__builtin_ctzl(arguments[ROLE_ALIGNMENT]) : 0;
  arguments[ROLE_BIT] = arguments[ROLE_CHOICE] & 1;
  arguments[ROLE_SCRATCH] = (uintptr_t)scratch;
  arguments[ROLE_TEXT] = (uintptr_t)player->text;
  for (int at = 0; at < MAX_ARGUMENTS; at++)
    words[at] = arguments[binding->roles[at]] + (uintptr_t)(int64_t)binding->constants[at];
  player->meters->progress++;
  caller->state->stage = stage;
  uintptr_t result = call_target(caller, player->functions[binding - player->bindings], words);
  caller->state->stage = STAGE_IDLE;
  arguments[ROLE_OUT] = result;
  if (binding->traits & TRAIT_ANSWERS_OUT) return (int)result == 0 ? out : 0;
  return result;
}

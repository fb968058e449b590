/* Judges each event as the player logs it. */
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "standalone.h"

#define NO_SIZE SIZE_MAX

void end_program(void) {
  if (!referee.has_failed) fputs(referee.has_no_heap ? "ok: the allocator refuses this arena\n" : "ok\n", stderr);
  _Exit(referee.has_failed);
}

void report_failure(bool survives, const char *property, const char *format, ...) {
  static const char *last_format;
  uint32_t index = referee.caller->state->call.index;
  va_list values;
  va_start(values, format);
  if (format != last_format) {
    fprintf(stderr, "FAIL %s: ", property);
    vfprintf(stderr, format, values);
    fprintf(stderr, index < referee.program->terms->operation_count ? " (at call %u)\n" : " (after all %u calls)\n",
            index + (index < referee.program->terms->operation_count));
  }
  va_end(values);
  last_format = format;
  referee.has_failed = true;
  if (!survives) end_program();
}

void play_row(const struct row *row, uint32_t index, bool is_own) {
  struct player *player = referee.caller->player;
  const struct block *old = blocks_find(&player->blocks, row->operation.id);
  referee.row = row;
  referee.old = old ? *old : (struct block){0};
  referee.is_own = is_own;
  referee.answer = (struct range){0, 0};
  play_operation(referee.caller, binding_at(player, row->binding), &row->operation, index, 0);
  if (player->is_stopped) end_program();
}

/* A block need only be aligned for what fits in it, or for exactly what was asked. */
static size_t alignment_owed(size_t size, size_t asked) {
  size_t owed = referee.program->alignment;
  while (owed > 1 && owed > size) owed /= 2;
  return asked ? asked : owed;
}

static void judge_grant(struct event event, size_t size, size_t alignment) {
  struct blocks *blocks = &referee.caller->player->blocks;
  uintptr_t start = (uintptr_t)event.value;
  if (event.flags & FLAG_OUTSIDE)
    report_failure(false, "bounds", "block #%.0f (%zu bytes at %p) does not lie inside the allocator's memory",
                   event.id, size, (void *)start);
  if (start % alignment_owed(size, alignment))
    report_failure(true, "alignment", "block #%.0f at %p is not aligned to %zu bytes", event.id, (void *)start,
                   alignment_owed(size, alignment));
  bool is_usable = event.extra >= (double)size && !(event.flags & FLAG_USABLE_OUTSIDE);
  if (!is_usable)
    report_failure(true, "usable-size", "block #%.0f of %zu bytes is said to have %.0f", event.id, size, event.extra);
  uintptr_t end = start + larger(is_usable ? (size_t)event.extra : size, 1);
  for (const struct block *other = NULL; (other = blocks_next(blocks, other));)
    if (other->start < end && start < other->start + larger(other->usable_size, 1))
      report_failure(false, "no-overlap", "block #%.0f at %p overlaps block #%.0f at %p", event.id, (void *)start,
                     (double)other->id, (void *)other->start);
  referee.answer = (struct range){start, end};
  if (!referee.is_own && referee.on_block) referee.on_block(start, end, size);
}

static void judge_refusal(struct event event, size_t size, size_t alignment, bool is_malloc, int heap) {
  referee.refusal_count += !referee.is_own;
  if (referee.program->reuses && is_malloc && size > 0 && size == referee.freed_size && heap == referee.freed_heap)
    report_failure(true, "reclaim", "a block of %zu bytes was just freed, but that size is refused", size);
  /* EINVAL is for a bad alignment. Allocators also give it for an alignment or a size that they never serve. */
  bool is_odd = alignment < sizeof(void *) || alignment > 4096 || size - 1 >= INT32_MAX;
  int code = (int)event.extra;
  if (event.flags & FLAG_HAS_CODE && (code == 0 ? size > 0 : code != ENOMEM && !(code == EINVAL && is_odd)))
    report_failure(true, "failure-atomic", "a request got no block, but the code %d instead of ENOMEM", code);
}

/* A heap that has just filled up also grants one twin and refuses the other, so this only asks for a trial. */
static void compare_with_twin(int binding, size_t size, bool is_granted) {
  static int last_binding = -1;
  static size_t last_size;
  static bool was_granted;
  bool is_disputed = last_binding >= 0 && binding != last_binding && size == last_size && is_granted != was_granted;
  for (int at = 0; at < referee.disputed_count; at++) is_disputed &= referee.disputed_sizes[at] != size;
  if (is_disputed && !referee.is_own && referee.disputed_count < MAX_TWIN_TRIALS)
    referee.disputed_sizes[referee.disputed_count++] = size;
  last_binding = binding, last_size = size, was_granted = is_granted;
}

static void judge_call(struct event event) {
  const struct program *program = referee.program;
  struct player *player = referee.caller->player;
  const struct binding *binding = &program->bindings[event.binding];
  if (!(binding->traits & TRAIT_ASKS_FOR_BYTES)) {
    const struct block *freed =
        binding->ends == ENDS_ITS_BLOCK ? blocks_find(&player->blocks, (uint64_t)event.id) : NULL;
    referee.freed_size = freed && freed->generation == 0 && freed->alignment == 0 ? freed->size : NO_SIZE;
    referee.freed_heap = freed ? freed->heap : 0;
    return;
  }
  const struct operation *operation = &referee.row->operation;
  bool is_resize = binding->subject == SUBJECT_LIVE_BLOCK;
  double bytes = operation->size * (binding->traits & TRAIT_COUNTED ? operation->detail : 1);
  size_t size = bytes < (double)SIZE_MAX ? (size_t)bytes : SIZE_MAX;
  size_t alignment = !(binding->traits & TRAIT_ALIGNED) ? 0
                     : is_resize                        ? referee.old.alignment
                                                        : (size_t)operation->detail;
  if (is_resize && size == 0 && !event.value && program->setup->resize_to_zero == ZERO_FREES) return;
  int heap = player->heaps[operation->heap] ? operation->heap : 0, alloc = program->setup->hooks[HOOK_ALLOC];
  bool is_malloc =
      !is_resize && !(binding->traits & (TRAIT_ALIGNED | TRAIT_ZEROED)) && binding->first != program->realloc_null;
  if (event.value)
    judge_grant(event, size, alignment);
  else
    judge_refusal(event, size, alignment, is_malloc, heap);
  referee.freed_size = NO_SIZE;
  if (heap == 0 && (event.binding == alloc || event.binding == program->realloc_null))
    compare_with_twin(event.binding, size, event.value != 0);
}

static void judge_count(size_t reported, bool is_after_refusal) {
  size_t count = referee.caller->player->blocks.count;
  if (reported == count + referee.count_error) return;
  if (is_after_refusal)
    report_failure(false, "failure-atomic", "after a refused call it counts %zu live blocks, not %zu", reported, count);
  /* A heap that has lost track of a live block is about to hand it out again. */
  report_failure(reported > count + referee.count_error, "leak-accounting", "it counts %zu live blocks, not %zu",
                 reported, count);
  referee.count_error = reported - count;
}

void log_event(struct event event) {
  double id = event.id, value = event.value;
  const struct block *block = blocks_find(&referee.caller->player->blocks, (uint64_t)id);
  switch (event.type) {
    case EVENT_CALL:
      return judge_call(event);
    case EVENT_COUNT:
      return judge_count((size_t)value, event.extra != 0);
    case EVENT_NO_HEAP:
      referee.has_no_heap = true;
      return;
    case EVENT_LARGEST:
      referee.largest_block = (size_t)value;
      return;
    case EVENT_DAMAGED:
      return report_failure(false, value < (double)block->size ? "contents" : "usable-size",
                            "byte %.0f of block #%.0f changed while the block was live", value, id);
    case EVENT_NOT_KEPT:
      return report_failure(true, "contents", "realloc did not keep byte %.0f of block #%.0f", value, id);
    case EVENT_NOT_ZERO:
      return report_failure(true, "zeroed", "byte %.0f of block #%.0f is not zero", value, id);
    case EVENT_CHANGED:
      return report_failure(false, "failure-atomic", "a refused realloc changed byte %.0f of block #%.0f", value, id);
    case EVENT_UNSOUND:
      return report_failure(false, "integrity", "the allocator's own check returned %.0f", value);
    case EVENT_OUTSIDE:
      return report_failure(false, "integrity", "the allocator wrote to %p, outside its arena",
                            (void *)(uintptr_t)value);
  }
}

/* What the documentation of a function allows its caller, and owes it. */
#include <errno.h>

#include "runner.h"

#define LEAST_PAGE_BYTES 4096

/* The named binding, or else the first that suits `size` bytes and this block. A new one has no origin yet. */
const struct binding *choose(const struct binding *binding, const struct block *block, size_t size) {
  size_t alignment = block->alignment;
  unsigned unmet = (size == 0) << NEED_BYTES | (size > SIZE_MAX / 2) << NEED_POSSIBLE_SIZE |
                   1 << (alignment ? NEED_NO_ALIGNMENT : NEED_ALIGNMENT) |
                   (alignment > LEAST_PAGE_BYTES) << NEED_PAGE_ALIGNMENT |
                   (alignment && (size & (alignment - 1))) << NEED_WHOLE_ALIGNMENTS | !block->is_zeroed << NEED_ZEROED |
                   1 << (block->heap ? NEED_FIRST_HEAP : NEED_FURTHER_HEAP);
  for (const struct binding *next = binding->first; binding; binding = next, next = next ? next->fallback : NULL)
    if (!(binding->needs & unmet) && (binding->takes & block->origin) == block->origin) break;
  return binding;
}

/* For a function that takes a count where the call has none. A size that must be refused anyway overflows too. */
size_t count_for(size_t size) {
  return size > SIZE_MAX / 2 ? 2 : 1;
}

/* EINVAL is for a bad alignment. Allocators also give it for an alignment or a size that they never serve. */
void check_status(int status, const struct block *block) {
  bool is_odd =
      block->alignment < sizeof(void *) || block->alignment > LEAST_PAGE_BYTES || block->size - 1 >= INT32_MAX;
  if (status == 0 ? block->size > 0 : status != ENOMEM && !(status == EINVAL && is_odd))
    log_finding(EVENT_BAD_CODE, block->id, status, 0);
}

// A list of 64-byte slots in memory that it is given, with a bug for allocheck to find.
#include <stddef.h>

const size_t allocheck_alignment = 8;
const size_t allocheck_arena_alignment = 8;
const size_t allocheck_arena_max = 1 << 16;

static void *idle;

void allocheck_free(void *heap, void *block) {
  *(void **)block = idle;
  idle = block;
}

void *allocheck_create(void *arena, size_t size) {
  idle = NULL;
  // The bug: the last slot only has to start inside the arena.
  for (size_t at = 0; at < size; at += 64) allocheck_free(arena, (char *)arena + at);
  return arena;
}

void *allocheck_malloc(void *heap, size_t size) {
  void *block = size <= 64 ? idle : NULL;
  if (block) idle = *(void **)block;
  return block;
}

// An adapter for a library with malloc's own names, after -DPREFIX (such as mi_, or nothing). Needs -fno-builtin.
#include <stddef.h>

#define PASTE(prefix, name) prefix##name
#define JOIN(prefix, name) PASTE(prefix, name)
#define NAMED(name) JOIN(PREFIX, name)

void *NAMED(malloc)(size_t), *NAMED(calloc)(size_t, size_t), *NAMED(realloc)(void *, size_t), NAMED(free)(void *);
int NAMED(posix_memalign)(void **, size_t, size_t);
size_t NAMED(malloc_usable_size)(void *);

#define NO_HEAP __attribute__((unused)) void *heap

void *allocheck_malloc(NO_HEAP, size_t size) { return NAMED(malloc)(size); }
void *allocheck_calloc(NO_HEAP, size_t count, size_t size) { return NAMED(calloc)(count, size); }
void *allocheck_realloc(NO_HEAP, void *block, size_t size) { return NAMED(realloc)(block, size); }
void allocheck_free(NO_HEAP, void *block) { NAMED(free)(block); }
size_t allocheck_usable_size(NO_HEAP, void *block) { return NAMED(malloc_usable_size)(block); }

void *allocheck_aligned_alloc(NO_HEAP, size_t alignment, size_t size) {
  void *block;
#ifdef SMALLEST_ALIGNED_BYTES
  size = size < SMALLEST_ALIGNED_BYTES ? SMALLEST_ALIGNED_BYTES : size;
#endif
  return NAMED(posix_memalign)(&block, alignment, size) ? NULL : block;
}

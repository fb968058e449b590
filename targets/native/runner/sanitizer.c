/* The runner is linked with a sanitizer's runtime where the target needs one, but is never instrumented itself. */
#include <sys/syscall.h>

#include "runner.h"

/* More would make the check cost as much as the block is large. */
#define CHECKED_END_BYTES 4096

#define OPTIONAL __attribute__((weak, visibility("default")))
OPTIONAL void __asan_poison_memory_region(const volatile void *start, size_t size);
OPTIONAL void __asan_unpoison_memory_region(const volatile void *start, size_t size);
OPTIONAL void *__asan_region_is_poisoned(void *start, size_t size);
OPTIONAL void __asan_report_store1(void *address);
OPTIONAL void __tsan_flush_memory(void);
OPTIONAL void *__interceptor_mmap(void *hint, size_t size, int protection, int flags, int file, long offset);
OPTIONAL int __interceptor_munmap(void *start, size_t size);

bool sanitizer_watches_threads(void) {
  return __tsan_flush_memory;
}

long sanitizer_map(uintptr_t hint, size_t size, int protection, int flags, int file, long offset) {
  if (__tsan_flush_memory) return (long)__interceptor_mmap((void *)hint, size, protection, flags, file, offset);
  return raw_call(SYS_mmap, (long)hint, (long)size, protection, flags, file, offset);
}

long sanitizer_unmap(uintptr_t start, size_t size) {
  if (__tsan_flush_memory) return __interceptor_munmap((void *)start, size);
  return raw_call(SYS_munmap, (long)start, (long)size, 0, 0, 0, 0);
}

void sanitizer_poison(uintptr_t start, uintptr_t end, bool is_poisoned) {
  if (!__asan_poison_memory_region || start >= end) return;
  (is_poisoned ? __asan_poison_memory_region : __asan_unpoison_memory_region)((void *)start, end - start);
}

/* Has the sanitizer report what it would if the block's owner wrote to it. */
void sanitizer_require_usable(uintptr_t start, size_t size) {
  if (!__asan_region_is_poisoned || size == 0) return;
  size_t end_bytes = smaller(size, CHECKED_END_BYTES);
  void *poisoned = __asan_region_is_poisoned((void *)start, end_bytes);
  if (!poisoned) poisoned = __asan_region_is_poisoned((void *)(start + size - end_bytes), end_bytes);
  if (poisoned) __asan_report_store1(poisoned);
}

/* Unlike memcpy, this is not intercepted, so it may cross poisoned bytes. `size` is a multiple of 64. */
void copy_unseen(void *to, const void *from, size_t size) {
  typedef char piece __attribute__((vector_size(16), may_alias));
  for (size_t at = 0; at < size / sizeof(piece); at++) ((volatile piece *)to)[at] = ((const piece *)from)[at];
}

/* The same for memset. Most pieces are clear already, and reading those is quicker than writing them. */
void clear_unseen(void *start, size_t size) {
  typedef uint64_t piece __attribute__((vector_size(16), may_alias));
  for (volatile piece *at = start; at < (piece *)((char *)start + size); at += 4) {
    piece any = at[0] | at[1] | at[2] | at[3];
    if (any[0] | any[1]) at[0] = at[1] = at[2] = at[3] = (piece){0};
  }
}

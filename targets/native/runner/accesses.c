/* What code compiled with -fsanitize=thread calls, in place of ThreadSanitizer. Every atomic is sequentially
 * consistent. */
#include "threads.h"

#ifdef SCHEDULED
#define ORDER __ATOMIC_SEQ_CST
#define REACH(address, touch) \
  if (taker) point_reached((uintptr_t)__builtin_return_address(0), (uintptr_t)(address), touch)
#define PASS(address, before, after) \
  if (taker) point_passed((uintptr_t)(address), (uint64_t)(before), (uint64_t)(after))

#define IGNORED(name)                \
  EXPORTED void name(void *unused) { \
    (void)unused;                    \
  }
#define ACCESS(name, touch)                    \
  EXPORTED void __tsan_##name(void *address) { \
    REACH(address, touch);                     \
  }
#define ACCESSES(bytes)                              \
  ACCESS(read##bytes, TOUCH_READ)                    \
  ACCESS(write##bytes, TOUCH_WRITE)                  \
  ACCESS(read_write##bytes, TOUCH_WRITE)             \
  ACCESS(unaligned_read##bytes, TOUCH_READ)          \
  ACCESS(unaligned_write##bytes, TOUCH_WRITE)        \
  ACCESS(unaligned_read_write##bytes, TOUCH_WRITE)   \
  ACCESS(volatile_read##bytes, TOUCH_READ)           \
  ACCESS(volatile_write##bytes, TOUCH_WRITE)         \
  ACCESS(unaligned_volatile_read##bytes, TOUCH_READ) \
  ACCESS(unaligned_volatile_write##bytes, TOUCH_WRITE)

#define UPDATE(bits, name, result)                                                                   \
  EXPORTED word##bits __tsan_atomic##bits##_##name(volatile word##bits *address, word##bits value) { \
    REACH(address, TOUCH_SYNC | TOUCH_WRITE);                                                        \
    word##bits old = load##bits(address);                                                            \
    while (!swap##bits(address, &old, (word##bits)(result))) continue;                               \
    PASS(address, old, (word##bits)(result));                                                        \
    return old;                                                                                      \
  }
#define COMPARE(bits, name)                                                                                    \
  EXPORTED int __tsan_atomic##bits##_##name(volatile word##bits *address, word##bits *old, word##bits value) { \
    REACH(address, TOUCH_SYNC | TOUCH_WRITE);                                                                  \
    if (!swap##bits(address, old, value)) return false;                                                        \
    PASS(address, *old, value);                                                                                \
    return true;                                                                                               \
  }
#define ATOMICS(bits)                                                                                          \
  EXPORTED word##bits __tsan_atomic##bits##_load(volatile word##bits *address) {                               \
    REACH(address, TOUCH_SYNC);                                                                                \
    return load##bits(address);                                                                                \
  }                                                                                                            \
  EXPORTED word##bits __tsan_atomic##bits##_compare_exchange_val(volatile word##bits *address, word##bits old, \
                                                                 word##bits value) {                           \
    REACH(address, TOUCH_SYNC | TOUCH_WRITE);                                                                  \
    if (swap##bits(address, &old, value)) PASS(address, old, value);                                           \
    return old;                                                                                                \
  }                                                                                                            \
  UPDATE(bits, store, value)                                                                                   \
  UPDATE(bits, exchange, value)                                                                                \
  UPDATE(bits, fetch_add, old + value)                                                                         \
  UPDATE(bits, fetch_sub, old - value)                                                                         \
  UPDATE(bits, fetch_and, old &value)                                                                          \
  UPDATE(bits, fetch_or, old | value)                                                                          \
  UPDATE(bits, fetch_xor, old ^ value)                                                                         \
  UPDATE(bits, fetch_nand, ~(old & value))                                                                     \
  COMPARE(bits, compare_exchange_strong)                                                                       \
  COMPARE(bits, compare_exchange_weak)
#define WORDS(bits)                                                                         \
  typedef uint##bits##_t word##bits;                                                        \
  static word##bits load##bits(volatile word##bits *address) {                              \
    return __atomic_load_n(address, ORDER);                                                 \
  }                                                                                         \
  static bool swap##bits(volatile word##bits *address, word##bits *old, word##bits value) { \
    return __atomic_compare_exchange_n(address, old, value, false, ORDER, ORDER);           \
  }                                                                                         \
  ATOMICS(bits)

/* Not every processor has instructions for these. */
typedef unsigned __int128 word128;
static bool wide_lock;

static word128 load128(volatile word128 *address) {
  lock(&wide_lock);
  word128 value = *address;
  unlock(&wide_lock);
  return value;
}

static bool swap128(volatile word128 *address, word128 *old, word128 value) {
  lock(&wide_lock);
  word128 found = *address;
  bool is_same = found == *old;
  if (is_same) *address = value;
  unlock(&wide_lock);
  *old = found;
  return is_same;
}

// clang-format off
WORDS(8) WORDS(16) WORDS(32) WORDS(64) ATOMICS(128)
ACCESSES(1) ACCESSES(2) ACCESSES(4) ACCESSES(8) ACCESSES(16)
ACCESS(read_range, TOUCH_READ) ACCESS(write_range, TOUCH_WRITE) ACCESS(vptr_read, TOUCH_READ) ACCESS(vptr_update, TOUCH_WRITE)
IGNORED(__tsan_init) IGNORED(__tsan_func_entry) IGNORED(__tsan_func_exit) IGNORED(__tsan_atomic_signal_fence)
IGNORED(__tsan_ignore_thread_begin) IGNORED(__tsan_ignore_thread_end)
/* Code that finds itself compiled for ThreadSanitizer may explain its locks to it. */
IGNORED(__tsan_acquire) IGNORED(__tsan_release) IGNORED(__tsan_mutex_create) IGNORED(__tsan_mutex_destroy)
IGNORED(__tsan_mutex_pre_lock) IGNORED(__tsan_mutex_post_lock) IGNORED(__tsan_mutex_pre_unlock) IGNORED(__tsan_mutex_post_unlock)
IGNORED(AnnotateHappensBefore) IGNORED(AnnotateHappensAfter) IGNORED(AnnotateBenignRaceSized)

EXPORTED void __tsan_atomic_thread_fence(void) {
  __atomic_thread_fence(ORDER);
}
// clang-format on

EXPORTED void *__tsan_memcpy(void *to, const void *from, size_t size) {
  REACH(to, TOUCH_WRITE);
  return __builtin_memcpy(to, from, size);
}

EXPORTED void *__tsan_memmove(void *to, const void *from, size_t size) {
  REACH(to, TOUCH_WRITE);
  return __builtin_memmove(to, from, size);
}

EXPORTED void *__tsan_memset(void *to, int byte, size_t size) {
  REACH(to, TOUCH_WRITE);
  return __builtin_memset(to, byte, size);
}
#endif

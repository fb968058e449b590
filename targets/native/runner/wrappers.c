/* The loader binds the target's calls to these, rather than to the C library's. */
#undef _FILE_OFFSET_BITS
#include <errno.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>

#include "runner.h"

EXPORTED long syscall(long number, ...) {
  long words[6];
  va_list rest;
  va_start(rest, number);
  for (int at = 0; at < 6; at++) words[at] = va_arg(rest, long);
  va_end(rest);
  long result;
  if (number == SYS_futex && threads_serve_futex((uintptr_t)__builtin_return_address(0), (uint32_t *)words[0],
                                                 (int)words[1], (uint32_t)words[2], words[3], &result))
    return result;
  if (number == SYS_futex) return futex_until(words);
  if (number == SYS_clock_gettime) return clock_gettime((clockid_t)words[0], (struct timespec *)words[1]);
  if (number == SYS_clock_nanosleep)
    return (errno = clock_nanosleep((clockid_t)words[0], (int)words[1], (struct timespec *)words[2],
                                    (struct timespec *)words[3]))
               ? -1
               : 0;
  return system_call(number, words[0], words[1], words[2], words[3], words[4], words[5]);
}

EXPORTED void *mmap(void *hint, size_t size, int protection, int flags, int file, off_t offset) {
  return (void *)system_call(SYS_mmap, (long)hint, (long)size, protection, flags, file, offset);
}

EXPORTED int munmap(void *start, size_t size) {
  return (int)system_call(SYS_munmap, (long)start, (long)size, 0, 0, 0, 0);
}

EXPORTED void *mremap(void *start, size_t old_size, size_t size, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  void *to = flags & MREMAP_FIXED ? va_arg(rest, void *) : NULL;
  va_end(rest);
  return (void *)system_call(SYS_mremap, (long)start, (long)old_size, (long)size, flags, (long)to, 0);
}

EXPORTED int mprotect(void *start, size_t size, int protection) {
  return (int)system_call(SYS_mprotect, (long)start, (long)size, protection, 0, 0, 0);
}

EXPORTED int pkey_mprotect(void *start, size_t size, int protection, int key) {
  return (int)system_call(key == -1 ? SYS_mprotect : SYS_pkey_mprotect, (long)start, (long)size, protection, key, 0, 0);
}

EXPORTED int madvise(void *start, size_t size, int advice) {
  return (int)system_call(SYS_madvise, (long)start, (long)size, advice, 0, 0, 0);
}

#ifdef __GLIBC__
EXPORTED void *mmap64(void *hint, size_t size, int protection, int flags, int file, off64_t offset) {
  return mmap(hint, size, protection, flags, file, offset);
}

EXPORTED void *__sbrk(intptr_t change) {
  return sbrk(change);
}
#endif

#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "runner.h"

#define OWN_FAILURE_STATUS 125

static uintptr_t first_zone, zone_bytes, own_start, own_end;

void memory_lay_out(bool is_thread_sanitized) {
  /* The system fills the address space from the top, so the zones lie a little below: 0x7c00... of 47 bits. */
  uintptr_t top = (uintptr_t)1 << (64 - __builtin_clzl((uintptr_t)__builtin_frame_address(0)));
  zone_bytes = top / 256;
  first_zone = top - 8 * zone_bytes;
  /* ThreadSanitizer leaves a program only the top of that. */
  if (is_thread_sanitized) first_zone = top - 20 * (zone_bytes = top / 2048);
  own_start = own_end = zone_base(ZONE_OWN);
}

uintptr_t zone_base(enum zone zone) {
  return first_zone + zone * zone_bytes;
}

uintptr_t arena_zone(void) {
  return zone_base(ZONE_ARENA);
}

void *find_real(void **known, const char *name) {
  if (*known) return *known;
  /* A sanitizer that is linked into this program must still hear of the call. */
  char intercepted[64];
  snprintf(intercepted, sizeof intercepted, "__interceptor_%s", name);
  void *found = dlsym(RTLD_DEFAULT, intercepted);
#ifdef __GLIBC__
  /* Condition variables have an older version too, which dlsym may prefer. */
  if (!found) found = dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2");
#endif
  return *known = found ? found : dlsym(RTLD_NEXT, name);
}

long raw_call(long number, long a, long b, long c, long d, long e, long f) {
  static long (*real)(long, ...);
  if (!real) real = (long (*)(long, ...))dlsym(RTLD_NEXT, "syscall");
  return real(number, a, b, c, d, e, f);
}

void raw_yield(void) {
  raw_call(SYS_sched_yield, 0, 0, 0, 0, 0, 0);
}

void *raw_map(uintptr_t hint, size_t size, int protection, int flags, int file) {
  if (file < 0) flags |= MAP_ANONYMOUS | MAP_NORESERVE;
  long start = raw_call(SYS_mmap, (long)hint, (long)size, protection, flags, file, 0);
  return start == -1 ? NULL : (void *)start;
}

bool raw_open_pages(uintptr_t start, size_t size) {
  return raw_call(SYS_mprotect, (long)start, (long)size, PROT_READ | PROT_WRITE, 0, 0, 0) == 0;
}

void *own_memory(size_t size) {
  return own_file_memory(size, -1);
}

void *own_file_memory(size_t size, int file) {
  uintptr_t step = page_above(size) + page_bytes();
  uintptr_t hint = __atomic_fetch_add(&own_end, step, __ATOMIC_RELAXED);
  void *start = raw_map(hint, size, PROT_READ | PROT_WRITE, file < 0 ? MAP_PRIVATE : MAP_SHARED, file);
  if (!start) give_up("get memory");
  return start;
}

bool is_own_memory(uintptr_t address) {
  return address >= own_start && address < own_end;
}

struct usage read_usage(int statm_file) {
  enum { RESIDENT = 1, SHARED = 2, DATA = 5, FIELDS = 6 };
  char text[160] = {0}, *at = text;
  size_t pages[FIELDS] = {0};
  if (pread(statm_file, text, sizeof text - 1, 0) > 0)
    for (int field = 0; field < FIELDS; field++) pages[field] = strtoul(at, &at, 10);
  return (struct usage){(pages[RESIDENT] - pages[SHARED]) * page_bytes(), pages[DATA] * page_bytes()};
}

void give_up(const char *what) {
  fprintf(stderr, "allocheck's runner cannot %s: %s\n", what, strerror(errno));
  _exit(OWN_FAILURE_STATUS);
}

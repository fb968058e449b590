/*
 * With --coverage, every basic block of the target starts by calling the hook below. It marks its caller in a file that
 * all players map, so a mark outlives a crash, a kill and the return of the target's static data to its first state.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "runner.h"

/* A byte for each address in the target. */
static volatile uint8_t *marks;
static uintptr_t target_base;
static size_t mark_count;
static bool is_open;

/* Not before the first call, which may come from a constructor, is it known where the target lies. */
static __attribute__((noinline)) void open_marks(const void *caller) {
  int earlier_error = errno;
  const char *path = getenv("ALLOCHECK_COVERAGE_MARKS");
  Dl_info target;
  struct stat facts;
  if (path && *path && dladdr(caller, &target)) {
    int file = open(path, O_RDWR | O_CLOEXEC);
    if (file < 0 || fstat(file, &facts)) give_up("open the file for coverage");
    marks = own_file_memory((size_t)facts.st_size, file);
    target_base = (uintptr_t)target.dli_fbase;
    mark_count = (size_t)facts.st_size;
    close(file);
  }
  __atomic_store_n(&is_open, true, __ATOMIC_RELEASE);
  errno = earlier_error;
}

EXPORTED void __sanitizer_cov_trace_pc(void) {
  const void *caller = __builtin_return_address(0);
  if (!__atomic_load_n(&is_open, __ATOMIC_ACQUIRE)) open_marks(caller);
  size_t offset = (uintptr_t)caller - target_base;
  /* Reading first keeps the workers from fighting over a cache line. */
  if (offset < mark_count && !marks[offset]) marks[offset] = 1;
}

/*
 * Stands between the target and the system's memory: its calls of mmap, sbrk and their kin arrive here. The C
 * library's own malloc does not go through them, and so is not watched.
 */
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "runner.h"

/* Unwatched blocks from this size on are checked to be mapped before they are written. */
#define TRUSTED_BYTES MIB
#define LOWEST_ADDRESS 4096
#define MAX_CLEARED_PAGES 65536
#define SLOW_MS 2
#define PRIVATE_MEMORY (ACCESS_MAPPED | ACCESS_WRITABLE)
/* MADV_DONTNEED_LOCKED, which older headers lack. */
#define DONTNEED_LOCKED 24

/* Null until a target is loaded, and in a child that it has forked. */
static struct runner *runner;
static __thread struct caller *current;
/* Pages under a live block that the call in progress has closed, and may yet open again. */
static __thread struct range closed;
static bool may_fail, has_protected;
/* It has memory that it got in a way that is not seen, of which nothing is known. */
static bool has_unwatched;
/* The target has a break of its own, so that the C library's malloc takes no turns with it. */
static uintptr_t break_start, break_end;
/* Keeps the record in step with the system, where threads run freely. */
static bool memory_lock;

static void stop_watching(void) {
  runner = NULL;
  current = NULL;
  memory_lock = false;
}

void system_watch(struct runner *watched) {
  runner = watched;
  break_start = break_end = zone_base(ZONE_BREAK);
  pthread_atfork(NULL, NULL, stop_watching);
}

void system_enter_thread(struct caller *caller) {
  current = caller;
}

struct caller *system_caller(void) {
  return current;
}

void system_begin_case(void) {
  may_fail = true;
  runner->status->system_calls = 0;
}

static bool is_refused(size_t size) {
  /* While a block is touched, only the target's handler for faults runs, and that has no way to refuse. */
  if (!current || !may_fail || current->state->stage == STAGE_TOUCHING) return false;
  const struct job *job = &runner->job;
  uint32_t number = ++runner->status->system_calls;
  bool is_fault = number == job->fail_at || (job->fail_from > 0 && number >= job->fail_from);
  if (is_fault && !current->state->has_system_fault) {
    current->state->has_system_fault = true;
    log_finding(current, EVENT_SYSTEM_FAULT, 0, number, 0);
  }
  /* What a first call reserves may be for the allocator's own tables, which it cannot do without. */
  bool is_vast = runner->player.is_set_up && size >= VAST_BYTES && current->state->request_bytes >= VAST_BYTES;
  if (!is_fault && !is_vast) return false;
  errno = ENOMEM;
  return true;
}

static void note_loss(enum event_type type, uintptr_t start, uintptr_t end) {
  const struct block *block = current ? blocks_within(&runner->player.blocks, start, end) : NULL;
  if (block) log_finding(current, type, block->id, (double)start, (double)end), runner->player.is_stopped = true;
}

uintptr_t call_target(struct caller *caller, target_function function, const uintptr_t words[MAX_ARGUMENTS]) {
  volatile struct thread_state *state = caller->state;
  state->has_system_fault = false;
  bool is_large = state->request_bytes >= LARGE_BYTES && state->request_bytes < VAST_BYTES && state->cost != COST_ARENA;
  double start_ms = is_large ? thread_cpu_ms() : 0;
  uintptr_t result = function(words[0], words[1], words[2], words[3], words[4], words[5]);
  /* A child that comes back from the call must not go on with the case. */
  if (!runner) _exit(0);
  double spent_ms = is_large ? thread_cpu_ms() - start_ms : 0;
  if (spent_ms >= SLOW_MS) note_slow(state->request_bytes, state->cost, spent_ms);
  if (closed.end) note_loss(EVENT_UNMAPPED, closed.start, closed.end), closed.end = 0;
  return result;
}

static long map(uintptr_t hint, size_t size, long protection, long flags, long file, long offset) {
  if (is_refused(size)) return -1;
  bool is_fixed = flags & MAP_FIXED;
  if (!hint && !is_fixed) hint = mappings_choose_place(size, runner->job.adjacent_mappings);
  long start = sanitizer_map(hint, size, (int)protection, (int)flags, (int)file, offset);
  if (start == -1) return -1;
  uintptr_t end = page_above((uintptr_t)start + size);
  if (is_fixed && (flags & MAP_ANONYMOUS)) note_loss(EVENT_DISCARDED, (uintptr_t)start, end);
  if ((uintptr_t)start < closed.end && end > closed.start) closed.end = 0;
  unsigned access = ACCESS_MAPPED | (protection & PROT_WRITE ? ACCESS_WRITABLE : 0) |
                    (flags & MAP_SHARED ? ACCESS_SHARED : 0) | (flags & MAP_ANONYMOUS ? 0 : ACCESS_FILE);
  if (!arena_is_near(&runner->player.arena, (uintptr_t)start)) mappings_set((uintptr_t)start, end, access);
  return start;
}

static long unmap(uintptr_t start, size_t size) {
  uintptr_t end = page_above(start + size);
  if (start % page_bytes() || end <= start) return raw_call(SYS_munmap, (long)start, (long)size, 0, 0, 0, 0);
  note_loss(EVENT_UNMAPPED, start, end);
  if (current && !has_unwatched && mappings_is_stray(start, end)) {
    log_finding(current, EVENT_STRAY_UNMAP, 0, (double)start, (double)end);
    runner->player.is_stopped = true;
    return 0;
  }
  /* Before the call, after which another thread may map the same place. */
  mappings_set(start, end, ACCESS_UNMAPPED);
  return sanitizer_unmap(start, size);
}

static long remap(uintptr_t start, size_t old_size, size_t size, long flags, long to) {
  if (is_refused(size)) return -1;
  uintptr_t unused;
  unsigned access = mappings_at(start, &unused);
  long moved = raw_call(SYS_mremap, (long)start, (long)old_size, (long)size, flags, to, 0);
  if (moved == -1) return -1;
  uintptr_t lost = (uintptr_t)moved == start ? page_above(start + size) : start, end = page_above(start + old_size);
  bool keeps_old = flags & ~(MREMAP_MAYMOVE | MREMAP_FIXED);
  if (lost < end && !keeps_old) {
    note_loss(EVENT_UNMAPPED, lost, end);
    mappings_set(lost, end, ACCESS_UNMAPPED);
  }
  if (access != ACCESS_UNMAPPED) mappings_set((uintptr_t)moved, page_above((uintptr_t)moved + size), access);
  return moved;
}

/* `number` is that of mprotect or pkey_mprotect. */
static long protect(long number, uintptr_t start, size_t size, long protection, long key) {
  bool opens_on_fault = target_handles_faults();
  if ((!opens_on_fault && is_refused(size)) || raw_call(number, (long)start, (long)size, protection, key, 0, 0))
    return -1;
  uintptr_t end = page_above(start + size);
  has_protected = true;
  if (protection != PROT_NONE && start < closed.end && end > closed.start) closed.end = 0;
  if (protection == PROT_NONE && current && !opens_on_fault && blocks_within(&runner->player.blocks, start, end))
    closed = (struct range){start, end};
  mappings_protect(start, end, protection & PROT_WRITE);
  return 0;
}

static bool is_memory_short(void) {
  return runner->status->resident_bytes >= runner->job.max_resident_bytes / 4;
}

static bool clear_in_place(uintptr_t start, uintptr_t end) {
  static unsigned char is_resident[MAX_CLEARED_PAGES];
  size_t pages = (end - start) / page_bytes();
  uintptr_t limit;
  if (!runner->job.keeps_pages || is_memory_short() || !current || current->thread || pages > MAX_CLEARED_PAGES)
    return false;
  if (mappings_at(start, &limit) != PRIVATE_MEMORY || limit < end || mincore((void *)start, end - start, is_resident))
    return false;
  for (size_t page = 0; page < pages; page++)
    if (is_resident[page] & 1) clear_unseen((char *)start + page * page_bytes(), page_bytes());
  return true;
}

static long drop_pages(uintptr_t start, uintptr_t end) {
  return clear_in_place(start, end) ? 0
                                    : raw_call(SYS_madvise, (long)start, (long)(end - start), MADV_DONTNEED, 0, 0, 0);
}

/* The system drops such pages at a time of its own, or never. The case says which, so that it can be repeated. */
static long free_lazily(uintptr_t start, uintptr_t end) {
  uintptr_t limit;
  /* Only private, anonymous memory can be freed lazily, and the system is left to say so. */
  if (mappings_at(start, &limit) & (ACCESS_SHARED | ACCESS_FILE) || start % page_bytes())
    return raw_call(SYS_madvise, (long)start, (long)(end - start), MADV_FREE, 0, 0, 0);
  if (runner->job.lazy_free == LAZY_DROPPED || is_memory_short()) return drop_pages(start, end);
  for (uintptr_t page = start; runner->job.lazy_free == LAZY_MIXED && page < smaller(end, start + MIB);
       page += page_bytes())
    if (page / page_bytes() % 2) drop_pages(page, page + page_bytes());
  return 0;
}

static long advise(uintptr_t start, size_t size, long advice) {
  uintptr_t end = page_above(start + size);
  long result = advice == MADV_FREE       ? free_lazily(start, end)
                : advice == MADV_DONTNEED ? drop_pages(start, end)
                                          : raw_call(SYS_madvise, (long)start, (long)size, advice, 0, 0, 0);
  bool drops_private = advice == MADV_FREE || advice == MADV_DONTNEED || advice == DONTNEED_LOCKED;
  for (uintptr_t at = start, next; result == 0 && (drops_private || advice == MADV_REMOVE) && at < end; at = next) {
    unsigned access = mappings_at(at, &next);
    /* Shared memory keeps its bytes until they are removed. */
    bool may_be_shared = access & ACCESS_SHARED || (access == ACCESS_UNMAPPED && has_unwatched);
    if (advice == MADV_REMOVE || !may_be_shared) note_loss(EVENT_DISCARDED, at, smaller(next, end));
  }
  return result;
}

static bool move_break(uintptr_t end) {
  uintptr_t old_top = page_above(break_end), top = page_above(end);
  if (end < break_start || end - break_start > VAST_BYTES || (end > break_end && is_refused(end - break_end))) {
    errno = ENOMEM;
    return false;
  }
  if (top > old_top) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS;
    long start = raw_call(SYS_mmap, (long)old_top, (long)(top - old_top), PROT_READ | PROT_WRITE, flags, -1, 0);
    if (start != (long)old_top) {
      if (start != -1) raw_call(SYS_munmap, start, (long)(top - old_top), 0, 0, 0, 0);
      errno = ENOMEM;
      return false;
    }
  }
  if (end < break_end) note_loss(EVENT_UNMAPPED, end, break_end);
  if (top < old_top) raw_call(SYS_munmap, (long)top, (long)(old_top - top), 0, 0, 0, 0);
  break_end = end;
  return true;
}

static long serve(long number, long a, long b, long c, long d, long e, long f) {
  switch (runner ? number : -1) {
    case SYS_mmap:
      return map((uintptr_t)a, (size_t)b, (int)c, (int)d, (int)e, f);
    case SYS_munmap:
      return unmap((uintptr_t)a, (size_t)b);
    case SYS_mremap:
      return remap((uintptr_t)a, (size_t)b, (size_t)c, (int)d, e);
    case SYS_mprotect:
    case SYS_pkey_mprotect:
      return protect(number, (uintptr_t)a, (size_t)b, (int)c, (int)d);
    case SYS_madvise:
      return advise((uintptr_t)a, (size_t)b, (int)c);
    case SYS_brk:
      if (a) move_break((uintptr_t)a);
      return (long)break_end;
    case SYS_getrandom:
      return fill_with_random((void *)a, (size_t)b);
    default:
      return raw_call(number, a, b, c, d, e, f);
  }
}

long system_call(long number, long a, long b, long c, long d, long e, long f) {
  bool moves_memory = number == SYS_mmap || number == SYS_munmap || number == SYS_mremap || number == SYS_mprotect ||
                      number == SYS_pkey_mprotect || number == SYS_brk;
  if (moves_memory) lock(&memory_lock);
  long result = serve(number, a, b, c, d, e, f);
  if (moves_memory) unlock(&memory_lock);
  return result;
}

EXPORTED int brk(void *end) {
  return move_break((uintptr_t)end) ? 0 : -1;
}

EXPORTED void *sbrk(intptr_t change) {
  lock(&memory_lock);
  uintptr_t old_end = break_end;
  bool has_moved = break_start && move_break(old_end + (uintptr_t)change);
  unlock(&memory_lock);
  return has_moved ? (void *)old_end : (void *)-1;
}

/* Asks the system, by having it copy a byte onto itself. Where that is forbidden, touching the block will tell. */
static bool is_writable(uintptr_t address) {
  struct iovec byte = {(void *)address, 1};
  return raw_call(SYS_process_vm_writev, getpid(), (long)&byte, 1, (long)&byte, 1, 0) == 1 || errno != EFAULT;
}

static void note_unwatched(struct caller *caller) {
  if (!has_unwatched) log_finding(caller, EVENT_UNWATCHED, 0, 0, 0);
  has_unwatched = true;
}

/* Our record only raises the suspicion, since pages may be opened by a handler, or by a call that we do not see. */
static bool mappings_hold(struct caller *caller, uintptr_t start, uintptr_t end) {
  for (uintptr_t at = start, next; at < end; at = next) {
    unsigned access = mappings_at(at, &next);
    if (access == ACCESS_UNMAPPED) return false;
    if (access & ACCESS_WRITABLE || target_handles_faults()) continue;
    if (!is_writable(at) || !is_writable(smaller(next, end) - 1)) return false;
    note_unwatched(caller);
  }
  return true;
}

bool system_holds(struct caller *caller, uintptr_t start, uintptr_t end) {
  uintptr_t limit;
  unsigned access = mappings_at(start, &limit);
  if (access != ACCESS_UNMAPPED) return (access & ACCESS_WRITABLE && end <= limit) || mappings_hold(caller, start, end);
  if (start - break_start <= VAST_BYTES) return end <= break_end;
  if ((limit = library_object_end(runner->shared, start))) return end <= limit;
  if (start < LOWEST_ADDRESS || is_own_memory(start) || end > 2 * zone_base(ZONE_OWN)) return false;
  static uintptr_t static_page;
  if (!has_unwatched && page_below(start) != static_page) {
    if (dladdr((void *)start, &(Dl_info){0}))
      static_page = page_below(start);
    else if (is_writable(start))
      note_unwatched(caller);
  }
  long length = (long)(end - page_below(start));
  return end - start < TRUSTED_BYTES || raw_call(SYS_msync, (long)page_below(start), length, MS_ASYNC, 0, 0, 0) == 0;
}

bool system_has_memory(void) {
  return break_end != break_start || mappings_exist() || has_protected;
}

bool system_release_all(void) {
  runner->player.is_set_up = false;
  mappings_release_all();
  move_break(break_start);
  return has_protected;
}

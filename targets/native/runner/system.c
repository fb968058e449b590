/*
 * Stands between the target and the system's memory: its calls of mmap, sbrk and their kin arrive here. The C
 * library's own malloc does not go through them, and so is not watched.
 */
#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "runner.h"

/* Unwatched blocks from this size on are checked to be mapped before they are written. */
#define TRUSTED_BYTES MIB
#define LOWEST_ADDRESS 4096
#define MAX_CLEARED_PAGES 65536

bool is_set_up;
static bool is_watching, may_fail, has_protected;
/* It has mapped a file or shared memory, whose pages outlast being discarded. */
static bool has_shared;
/* The target has a break of its own, so that the C library's malloc takes no turns with it. */
static uintptr_t break_start, break_end;
/* Keeps the record in step with the system, where threads run freely. */
static bool memory_lock;

void system_watch(void) {
  is_watching = true;
  break_start = break_end = zone_base(ZONE_BREAK);
}

void system_begin(void) {
  may_fail = true;
  vitals->system_calls = 0;
}

static bool is_refused(size_t size) {
  if (!doing || !may_fail) return false;
  uint32_t number = ++vitals->system_calls;
  bool is_fault = number == job[JOB_FAIL_AT] || (job[JOB_FAIL_FROM] > 0 && number >= job[JOB_FAIL_FROM]);
  if (is_fault && !doing->has_system_fault) {
    doing->has_system_fault = true;
    doing->output_at_fault = channel_output_bytes();
    log_finding(EVENT_SYSTEM_FAULT, 0, number, 0);
  }
  /* What a first call reserves may be for the allocator's own tables, which it cannot do without. */
  bool is_vast = is_set_up && size >= VAST_BYTES && doing->request_bytes >= VAST_BYTES;
  if (!is_fault && !is_vast) return false;
  errno = ENOMEM;
  return true;
}

static void note_loss(enum event_type type, uintptr_t start, uintptr_t end) {
  const struct block *block = doing ? blocks_within(start, end) : NULL;
  if (block) log_finding(type, block->id, (double)start, (double)end);
  is_stopped |= block != NULL;
}

static enum access access_of(long protection) {
  return protection & PROT_WRITE ? ACCESS_WRITABLE : ACCESS_RESERVED;
}

static long map(uintptr_t hint, size_t size, long protection, long flags, long file, long offset) {
  if (is_refused(size)) return -1;
  bool is_fixed = flags & MAP_FIXED;
  if (!hint && !is_fixed) hint = mappings_choose_place(size);
  long start = sanitizer_map(hint, size, (int)protection, (int)flags, (int)file, offset);
  if (start == -1) return -1;
  has_shared |= (flags & MAP_SHARED) || !(flags & MAP_ANONYMOUS);
  uintptr_t end = page_above((uintptr_t)start + size);
  if (is_fixed && (flags & MAP_ANONYMOUS)) note_loss(EVENT_DISCARDED, (uintptr_t)start, end);
  if (!arena_is_near((uintptr_t)start)) mappings_set((uintptr_t)start, end, access_of(protection));
  return start;
}

static long unmap(uintptr_t start, size_t size) {
  uintptr_t end = page_above(start + size);
  if (start % page_bytes || end <= start) return raw_call(SYS_munmap, (long)start, (long)size, 0, 0, 0, 0);
  note_loss(EVENT_UNMAPPED, start, end);
  if (doing && mappings_is_stray(start, end)) {
    log_finding(EVENT_STRAY_UNMAP, 0, (double)start, (double)end);
    is_stopped = true;
    return 0;
  }
  /* Before the call, after which another thread may map the same place. */
  mappings_set(start, end, ACCESS_UNMAPPED);
  return sanitizer_unmap(start, size);
}

static long remap(uintptr_t start, size_t old_size, size_t size, long flags, long to) {
  if (is_refused(size)) return -1;
  uintptr_t unused;
  enum access access = mappings_at(start, &unused);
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

static long protect(uintptr_t start, size_t size, long protection) {
  if (is_refused(size) || raw_call(SYS_mprotect, (long)start, (long)size, protection, 0, 0, 0)) return -1;
  has_protected = true;
  if (protection == PROT_NONE) note_loss(EVENT_UNMAPPED, start, page_above(start + size));
  mappings_protect(start, page_above(start + size), access_of(protection));
  return 0;
}

static bool clear_in_place(uintptr_t start, uintptr_t end) {
  static unsigned char is_resident[MAX_CLEARED_PAGES];
  size_t pages = (end - start) / page_bytes;
  uintptr_t limit;
  bool has_room = vitals->resident_bytes < job[JOB_MAX_RESIDENT_BYTES] / 4;
  if (!job[JOB_KEEPS_PAGES] || !has_room || doing != shared->doing || has_shared || pages > MAX_CLEARED_PAGES)
    return false;
  if (mappings_at(start, &limit) != ACCESS_WRITABLE || limit < end || mincore((void *)start, end - start, is_resident))
    return false;
  for (size_t page = 0; page < pages; page++)
    if (is_resident[page] & 1) clear_unseen((char *)start + page * page_bytes, page_bytes);
  return true;
}

static long advise(uintptr_t start, size_t size, long advice) {
  uintptr_t end = page_above(start + size);
  bool discards = advice == MADV_DONTNEED || advice == MADV_FREE;
  /* The system drops what is only marked free at a time of its own, which could not be repeated. */
  if (advice == MADV_FREE && !has_shared) advice = MADV_DONTNEED;
  if (!(discards && clear_in_place(start, end)) && raw_call(SYS_madvise, (long)start, (long)size, advice, 0, 0, 0))
    return -1;
  if (discards) note_loss(EVENT_DISCARDED, start, end);
  return 0;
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
  switch (is_watching ? number : -1) {
    case SYS_mmap:
      return map((uintptr_t)a, (size_t)b, (int)c, (int)d, (int)e, f);
    case SYS_munmap:
      return unmap((uintptr_t)a, (size_t)b);
    case SYS_mremap:
      return remap((uintptr_t)a, (size_t)b, (size_t)c, (int)d, e);
    case SYS_mprotect:
      return protect((uintptr_t)a, (size_t)b, (int)c);
    case SYS_madvise:
      return advise((uintptr_t)a, (size_t)b, (int)c);
    case SYS_brk:
      if (a) move_break((uintptr_t)a);
      return (long)break_end;
    case SYS_getrandom:
      return chance_fill((void *)a, (size_t)b);
    default:
      return raw_call(number, a, b, c, d, e, f);
  }
}

long system_call(long number, long a, long b, long c, long d, long e, long f) {
  bool moves_memory =
      number == SYS_mmap || number == SYS_munmap || number == SYS_mremap || number == SYS_mprotect || number == SYS_brk;
  if (moves_memory) lock(&memory_lock);
  long result = serve(number, a, b, c, d, e, f);
  if (moves_memory) unlock(&memory_lock);
  if (result == -1 && errno == ENOMEM && doing) doing->was_denied_memory = true;
  return result;
}

EXPORTED int brk(void *end) {
  return move_break((uintptr_t)end) ? 0 : -1;
}

EXPORTED void *sbrk(intptr_t change) {
  lock(&memory_lock);
  uintptr_t old_end = break_end;
  bool has_moved = is_watching && move_break(old_end + (uintptr_t)change);
  unlock(&memory_lock);
  if (has_moved) return (void *)old_end;
  if (doing) doing->was_denied_memory = true;
  return (void *)-1;
}

/* Whether a block lies in memory that a target without an arena can have. */
bool system_holds(uintptr_t start, uintptr_t end) {
  uintptr_t limit;
  enum access access = mappings_at(start, &limit);
  if (access != ACCESS_UNMAPPED) return access == ACCESS_WRITABLE && end <= limit;
  if (start - break_start <= VAST_BYTES) return end <= break_end;
  if ((limit = library_object_end(start))) return end <= limit;
  if (start < LOWEST_ADDRESS || is_own_memory(start) || end > 2 * zone_base(ZONE_OWN)) return false;
  long length = (long)(end - page_below(start));
  return end - start < TRUSTED_BYTES || raw_call(SYS_msync, (long)page_below(start), length, MS_ASYNC, 0, 0, 0) == 0;
}

bool system_has_memory(void) {
  return break_end != break_start || mappings_exist() || has_protected;
}

bool system_has_protected(void) {
  return has_protected;
}

void system_release_all(void) {
  is_set_up = false;
  mappings_release_all();
  move_break(break_start);
}

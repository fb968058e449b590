/*
 * The memory that a heap is given: an arena, and any regions added later. All around lie pages that cannot be touched,
 * and canaries fill what is left of the first and last page of each.
 *
 * A page that is new, or whose access has changed, can cost more than a short case does. So there is a slot for each
 * small number of pages, which stays open from case to case.
 */
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "runner.h"

#define MAX_REGIONS 64
/* How far the zone reaches on either side of its middle, where the system allows as much. */
#define REACH_BYTES (64 * GIB)
#define LEAST_REACH_BYTES (2 * GIB)
#define MAX_SLOT_PAGES 257
/* Outside a slot, only this much of each end is filled, and the rest is zero. */
#define FILLED_END_BYTES (32 * 1024)
#define NOISE_FILL 256
/* Its shadow would cost an eighth of a larger region's size to clear. */
#define MAX_UNPOISONED_BYTES (256 * MIB)

struct range {
  uintptr_t start, end;
};

uintptr_t arena_start;
static uintptr_t middle, reach;
static struct range regions[MAX_REGIONS], canaries[2 * MAX_REGIONS];
static bool is_accepted[MAX_REGIONS];
static int region_count, canary_count;
static bool is_slot_open[MAX_SLOT_PAGES + 1];
/* The arena's, or 0 if it lies in the middle. */
static size_t slot;

/* No byte is 0 or 255, and each bit is set in some and clear in others. */
static const union {
  uint8_t bytes[16];
  uint64_t words[2];
} CANARY = {{0xca, 0x35, 0x9e, 0x61, 0xd7, 0x28, 0xb4, 0x4b, 0x53, 0xac, 0x1d, 0xe2, 0x76, 0x89, 0x3f, 0xc0}};

static uint8_t canary_at(uintptr_t address) {
  return CANARY.bytes[address % 16];
}

static void write_canaries(uintptr_t at, uintptr_t end) {
  for (; at < end && at % 8; at++) *(volatile uint8_t *)at = canary_at(at);
  for (; at + 8 <= end; at += 8) *(volatile uint64_t *)at = CANARY.words[at / 8 % 2];
  for (; at < end; at++) *(volatile uint8_t *)at = canary_at(at);
}

/* The first changed byte, or 0. */
static uintptr_t find_change(uintptr_t at, uintptr_t end) {
  for (; at < end && at % 8; at++)
    if (*(const uint8_t *)at != canary_at(at)) return at;
  while (at + 8 <= end && *(const uint64_t *)at == CANARY.words[at / 8 % 2]) at += 8;
  for (; at < end; at++)
    if (*(const uint8_t *)at != canary_at(at)) return at;
  return 0;
}

static bool reserve_zone(void) {
  for (reach = REACH_BYTES; reach >= LEAST_REACH_BYTES; reach /= 2) {
    uintptr_t start =
        (uintptr_t)raw_map(zone_base(ZONE_ARENA) + REACH_BYTES - reach, 2 * reach, PROT_NONE, MAP_PRIVATE, -1);
    middle = start ? start + reach : 0;
    if (start) return true;
  }
  return false;
}

static struct range slot_range(size_t pages) {
  uintptr_t start = middle - pages * (reach / 512);
  return (struct range){start, start + pages * page_bytes};
}

static void close_pages(uintptr_t start, uintptr_t end) {
  if (start >= end) return;
  raw_map(start, end - start, PROT_NONE, MAP_PRIVATE | MAP_FIXED, -1);
}

/* Another case's slot must not pass for memory next to this one's. */
static void close_slots_near(uintptr_t start, uintptr_t end) {
  for (size_t pages = 1; pages <= MAX_SLOT_PAGES && start < middle; pages++) {
    struct range range = slot_range(pages);
    if (pages == slot || !is_slot_open[pages] || range.start > end + MIB || range.end + MIB < start) continue;
    close_pages(range.start, range.end);
    is_slot_open[pages] = false;
  }
}

static void close_regions(void) {
  struct range kept = slot_range(slot);
  for (const struct range *region = regions; region < regions + region_count; region++) {
    uintptr_t start = page_below(region->start), end = page_above(region->end);
    close_pages(start, smaller(end, kept.start));
    close_pages(larger(start, kept.end), end);
    sanitizer_poison(start, smaller(end, start + MAX_UNPOISONED_BYTES), false);
    sanitizer_poison(larger(start, end - page_bytes), end, false);
  }
  region_count = canary_count = 0;
  vitals->arena_bytes = 0;
}

static void fill(uintptr_t start, uintptr_t end) {
  if (job[JOB_ARENA_FILL] < NOISE_FILL) {
    memset((void *)start, (int)job[JOB_ARENA_FILL], end - start);
    return;
  }
  uintptr_t at = start;
  for (; at + 8 <= end; at += 8) {
    uint64_t noise = (at - arena_start + 1) * 0x9e3779b97f4a7c15u;
    noise ^= noise >> 29;
    __builtin_memcpy((void *)at, &noise, 8);
  }
  for (; at < end; at++) *(uint8_t *)at = canary_at(at - start);
}

/* Cuts a margin short where it meets another region. */
static void add_canaries(uintptr_t start, uintptr_t end, bool is_above) {
  for (const struct range *region = regions; region < regions + region_count; region++) {
    if (region->start >= end || region->end <= start || region->start == region->end) continue;
    if (is_above)
      end = larger(start, region->start);
    else
      start = smaller(end, region->end);
  }
  sanitizer_poison(start, end, false);
  write_canaries(start, end);
  sanitizer_poison(start, end, true);
  canaries[canary_count++] = (struct range){start, end};
}

static bool open_region(uintptr_t start, size_t size) {
  uintptr_t end = start + size;
  long length = (long)(page_above(end) - page_below(start));
  bool is_in_slot = region_count == 0 && slot > 0;
  if (!is_in_slot) close_slots_near(start, end);
  if (!(is_in_slot && is_slot_open[slot]) &&
      raw_call(SYS_mprotect, (long)page_below(start), length, PROT_READ | PROT_WRITE, 0, 0, 0))
    return false;
  if (is_in_slot) is_slot_open[slot] = true;
  sanitizer_poison(start, smaller(end, page_above(start) + page_bytes), false);
  sanitizer_poison(larger(start, page_below(end) - page_bytes), end, false);
  uintptr_t head_end = page_above(start + FILLED_END_BYTES), tail_start = page_below(end - FILLED_END_BYTES);
  if (is_in_slot || head_end >= tail_start) {
    fill(start, end);
  } else {
    fill(start, head_end);
    fill(tail_start, end);
  }
  vitals->arena_bytes += (double)size;
  is_accepted[region_count] = false;
  regions[region_count++] = (struct range){start, end};
  canary_count = 0;
  for (const struct range *region = regions; region < regions + region_count; region++) {
    add_canaries(page_below(region->start), region->start, false);
    add_canaries(region->end, page_above(region->end), true);
  }
  return true;
}

static bool fits(double offset, double size) {
  double limit = (double)(reach - MIB);
  return offset > -limit && offset + size < limit && size < job[JOB_COSTLY_ARENA] && region_count < MAX_REGIONS;
}

bool arena_begin(void) {
  if (!middle && !reserve_zone()) return false;
  close_regions();
  if (!fits(job[JOB_ARENA_OFFSET], job[JOB_ARENA_SIZE])) return false;
  size_t offset = (size_t)job[JOB_ARENA_OFFSET], pages = page_above(offset + (size_t)job[JOB_ARENA_SIZE]) / page_bytes;
  slot = offset < page_bytes && pages <= MAX_SLOT_PAGES && pages * page_bytes <= 2 * MIB ? pages : 0;
  arena_start = slot_range(slot).start + offset;
  if (!open_region(arena_start, (size_t)job[JOB_ARENA_SIZE])) return false;
  arena_accept_region();
  return true;
}

uintptr_t arena_open_region(double offset, double size) {
  if (region_count == 0 || !fits((double)(intptr_t)(arena_start - middle) + offset, size)) return 0;
  uintptr_t start = arena_start + (uintptr_t)(intptr_t)offset, end = start + (size_t)size;
  for (const struct range *region = regions; region < regions + region_count; region++)
    if (start < region->end && end > region->start) return 0;
  return open_region(start, end - start) ? start : 0;
}

void arena_accept_region(void) {
  is_accepted[region_count - 1] = true;
}

bool arena_holds(uintptr_t start, uintptr_t end) {
  for (int at = 0; at < region_count; at++) {
    if (!is_accepted[at] || start < regions[at].start || start >= regions[at].end) continue;
    /* A block may span regions that touch. */
    return end <= regions[at].end || arena_holds(regions[at].end, end);
  }
  return false;
}

bool arena_is_near(uintptr_t address) {
  return middle && address - (middle - reach) < 2 * reach;
}

/* Looks at up to `reach_bytes` on each side of each region. */
bool arena_check_canaries(size_t reach_bytes) {
  for (int at = 0; at < canary_count; at++) {
    size_t size = smaller(canaries[at].end - canaries[at].start, reach_bytes);
    uintptr_t start = at % 2 ? canaries[at].start : canaries[at].end - size, changed = find_change(start, start + size);
    if (!changed) continue;
    log_finding(EVENT_OUTSIDE, 0, (double)changed, 0);
    return false;
  }
  return true;
}

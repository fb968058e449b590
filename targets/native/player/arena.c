/*
 * The memory that a heap is given: an arena, and any regions added later. All around lie pages that cannot be touched,
 * and canaries fill what is left of the first and last page of each.
 *
 * A page that is new, or whose access has changed, can cost more than a short case does. So there is a slot for each
 * small number of pages, which stays open from case to case.
 */
#include <string.h>
#include <sys/mman.h>

#include "player.h"

/* How far the zone reaches on either side of its middle, where the system allows as much. */
#define REACH_BYTES (uintptr_t)(sizeof(uintptr_t) > 4 ? 64 * GIB : GIB / 2)
#define LEAST_REACH_BYTES (REACH_BYTES / 32)
/* The middle is aligned to this, wherever the zone lies. */
#define MIDDLE_ALIGNMENT (LEAST_REACH_BYTES / 4)
/* Outside a slot, only this much of each end is filled, and the rest is zero. */
#define FILLED_END_BYTES (32 * 1024)
/* Its shadow would cost an eighth of a larger region's size to clear. */
#define MAX_UNPOISONED_BYTES (256 * MIB)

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

static bool reserve_zone(struct arena *arena) {
  for (arena->reach = REACH_BYTES; arena->reach >= LEAST_REACH_BYTES; arena->reach /= 2) {
    uintptr_t start = (uintptr_t)raw_map(arena_zone() + REACH_BYTES - arena->reach, 2 * arena->reach + MIDDLE_ALIGNMENT,
                                         PROT_NONE, MAP_PRIVATE, -1);
    arena->middle = start ? (start + arena->reach + MIDDLE_ALIGNMENT - 1) & ~(MIDDLE_ALIGNMENT - 1) : 0;
    if (start) return true;
  }
  return false;
}

static struct range slot_range(const struct arena *arena, size_t pages) {
  uintptr_t start = arena->middle - pages * (arena->reach / 512);
  return (struct range){start, start + pages * page_bytes()};
}

static void close_pages(uintptr_t start, uintptr_t end) {
  if (start < end) raw_map(start, end - start, PROT_NONE, MAP_PRIVATE | MAP_FIXED, -1);
}

/* Another case's slot must not pass for memory next to this one's. */
static void close_slots_near(struct arena *arena, uintptr_t start, uintptr_t end) {
  for (size_t pages = 1; pages <= MAX_SLOT_PAGES && start < arena->middle; pages++) {
    struct range range = slot_range(arena, pages);
    if (pages == arena->slot || !arena->is_slot_open[pages] || range.start > end + MIB || range.end + MIB < start)
      continue;
    close_pages(range.start, range.end);
    arena->is_slot_open[pages] = false;
  }
}

static void close_regions(struct player *player) {
  struct arena *arena = &player->arena;
  struct range kept = slot_range(arena, arena->slot);
  for (const struct range *region = arena->regions; region < arena->regions + arena->region_count; region++) {
    uintptr_t start = page_below(region->start), end = page_above(region->end);
    close_pages(start, smaller(end, kept.start));
    close_pages(larger(start, kept.end), end);
    sanitizer_poison(start, smaller(end, start + MAX_UNPOISONED_BYTES), false);
    sanitizer_poison(larger(start, end - page_bytes()), end, false);
  }
  arena->region_count = arena->canary_count = 0;
  player->meters->arena_bytes = 0;
}

static void fill_region(struct player *player, uintptr_t start, uintptr_t end) {
  struct arena *arena = &player->arena;
  if (player->terms->arena_fill < NOISE_FILL) {
    memset((void *)start, (int)player->terms->arena_fill, end - start);
    return;
  }
  uintptr_t at = start;
  for (; at + 8 <= end; at += 8) {
    uint64_t noise = (at - arena->start + 1) * 0x9e3779b97f4a7c15u;
    noise ^= noise >> 29;
    __builtin_memcpy((void *)at, &noise, 8);
  }
  for (; at < end; at++) *(uint8_t *)at = canary_at(at - start);
}

/* Cuts a margin short where it meets another region. */
static void add_canaries(struct arena *arena, uintptr_t start, uintptr_t end, bool is_above) {
  for (const struct range *region = arena->regions; region < arena->regions + arena->region_count; region++) {
    if (region->start >= end || region->end <= start || region->start == region->end) continue;
    if (is_above)
      end = larger(start, region->start);
    else
      start = smaller(end, region->end);
  }
  sanitizer_poison(start, end, false);
  write_canaries(start, end);
  sanitizer_poison(start, end, true);
  arena->canaries[arena->canary_count++] = (struct range){start, end};
}

static bool open_region(struct player *player, uintptr_t start, size_t size) {
  struct arena *arena = &player->arena;
  uintptr_t end = start + size;
  size_t length = page_above(end) - page_below(start);
  bool is_in_slot = arena->region_count == 0 && arena->slot > 0;
  if (!is_in_slot) close_slots_near(arena, start, end);
  if (!(is_in_slot && arena->is_slot_open[arena->slot]) && !raw_open_pages(page_below(start), length)) return false;
  if (is_in_slot) arena->is_slot_open[arena->slot] = true;
  sanitizer_poison(start, smaller(end, page_above(start) + page_bytes()), false);
  sanitizer_poison(larger(start, page_below(end) - page_bytes()), end, false);
  uintptr_t head_end = page_above(start + FILLED_END_BYTES), tail_start = page_below(end - FILLED_END_BYTES);
  if (is_in_slot || head_end >= tail_start) {
    fill_region(player, start, end);
  } else {
    fill_region(player, start, head_end);
    fill_region(player, tail_start, end);
  }
  player->meters->arena_bytes += (double)size;
  arena->is_accepted[arena->region_count] = false;
  arena->regions[arena->region_count++] = (struct range){start, end};
  arena->canary_count = 0;
  for (const struct range *region = arena->regions; region < arena->regions + arena->region_count; region++) {
    add_canaries(arena, page_below(region->start), region->start, false);
    add_canaries(arena, region->end, page_above(region->end), true);
  }
  return true;
}

static bool fits(struct player *player, double offset, double size) {
  struct arena *arena = &player->arena;
  double limit = (double)(arena->reach - MIB);
  return offset > -limit && offset + size < limit && size < player->terms->costly_bytes[COST_ARENA] &&
         arena->region_count < MAX_REGIONS;
}

bool arena_begin(struct player *player) {
  struct arena *arena = &player->arena;
  if (!arena->middle && !reserve_zone(arena)) return false;
  close_regions(player);
  if (!fits(player, player->terms->arena_offset, player->terms->arena_size)) return false;
  size_t offset = (size_t)player->terms->arena_offset,
         pages = page_above(offset + (size_t)player->terms->arena_size) / page_bytes();
  arena->slot = offset < page_bytes() && pages <= MAX_SLOT_PAGES && pages * page_bytes() <= 2 * MIB ? pages : 0;
  arena->start = slot_range(arena, arena->slot).start + offset;
  if (!open_region(player, arena->start, (size_t)player->terms->arena_size)) return false;
  arena_accept_region(arena);
  return true;
}

uintptr_t arena_open_region(struct player *player, double offset, double size) {
  struct arena *arena = &player->arena;
  if (arena->region_count == 0 || !fits(player, (double)(intptr_t)(arena->start - arena->middle) + offset, size))
    return 0;
  uintptr_t start = arena->start + (uintptr_t)(intptr_t)offset, end = start + (size_t)size;
  for (const struct range *region = arena->regions; region < arena->regions + arena->region_count; region++)
    if (start < region->end && end > region->start) return 0;
  return open_region(player, start, end - start) ? start : 0;
}

void arena_accept_region(struct arena *arena) {
  arena->is_accepted[arena->region_count - 1] = true;
}

bool arena_holds(const struct arena *arena, uintptr_t start, uintptr_t end) {
  for (int at = 0; at < arena->region_count; at++) {
    if (!arena->is_accepted[at] || start < arena->regions[at].start || start >= arena->regions[at].end) continue;
    /* A block may span regions that touch. */
    return end <= arena->regions[at].end || arena_holds(arena, arena->regions[at].end, end);
  }
  return false;
}

bool arena_is_near(const struct arena *arena, uintptr_t address) {
  return arena->middle && address - (arena->middle - arena->reach) < 2 * arena->reach;
}

/* Looks at up to `reach_bytes` on each side of each region. */
bool arena_check_canaries(struct caller *caller, size_t reach_bytes) {
  const struct arena *arena = &caller->player->arena;
  for (int at = 0; at < arena->canary_count; at++) {
    size_t size = smaller(arena->canaries[at].end - arena->canaries[at].start, reach_bytes);
    uintptr_t start = at % 2 ? arena->canaries[at].start : arena->canaries[at].end - size,
              changed = find_change(start, start + size);
    if (!changed) continue;
    log_finding(caller, EVENT_OUTSIDE, 0, (double)changed, 0);
    return false;
  }
  return true;
}

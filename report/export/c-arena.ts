import { CALLS } from "../../cases/calls/table.ts";
import type { Config } from "../../cases/config.ts";
import type { Operation } from "../../cases/operation.ts";

/** As in the harness, for a case that names no size. */
export const ROOMY_ARENA_BYTES = 2 ** 28;

/** The memory that an exported C program gives its heap: the same bytes at the same offsets as in the harness. */
export function cArena(config: Config, operations: readonly Operation[]): string {
  const { arenaSize = ROOMY_ARENA_BYTES, arenaOffset = 0, arenaFill = 0 } = config;
  const regions = operations.filter(({ kind }) => CALLS[kind].effect === "adds-region");
  const below = regions.reduce((most, { detail }) => Math.max(most, -detail), 0);
  const above = regions.reduce((most, { detail, size }) => Math.max(most, detail + size), arenaSize);
  return `
#include <sys/mman.h>

#define ARENA_SIZE ((size_t)${BigInt(arenaSize)}ull)
#define ARENA_OFFSET ((size_t)${arenaOffset}ull)
#define ARENA_FILL ${arenaFill === "noise" ? "NOISE" : arenaFill}
#define REACH_BELOW ((size_t)${BigInt(below)}ull)
#define REACH_ABOVE ((size_t)${BigInt(Math.min(above, 2 ** 46))}ull)
#define MAX_REGIONS ${regions.length + 1}
${ARENA}`;
}

const ARENA: string = String.raw`#define NOISE 256
#define PAGE ((uintptr_t)sysconf(_SC_PAGESIZE))
#define UNSEEN __attribute__((no_sanitize_address))

// Pages that cannot be touched lie all around, and canaries fill what is left of each region's first and last page.
static struct region { uintptr_t start, end, below, above; int is_taken; } regions[MAX_REGIONS];
static int region_count;
static uintptr_t arena;
__attribute__((weak)) void __asan_poison_memory_region(const volatile void *, size_t), __asan_unpoison_memory_region(const volatile void *, size_t);

static unsigned char canary(uintptr_t address) { return (unsigned char)"\xca\x35\x9e\x61\xd7\x28\xb4\x4b\x53\xac\x1d\xe2\x76\x89\x3f\xc0"[address % 16]; }

UNSEEN static void write_canaries(uintptr_t start, uintptr_t end) {
  for (uintptr_t at = start; at < end; at++) *(volatile unsigned char *)at = canary(at);
  if (__asan_poison_memory_region) __asan_poison_memory_region((void *)start, end - start);
}

UNSEEN static void check_canaries(void) {
  for (struct region *region = regions; region < regions + region_count; region++)
    for (uintptr_t at = region->below; (at = at == region->start ? region->end : at) < region->above; at++)
      if (*(volatile unsigned char *)at != canary(at)) FAIL("integrity: the allocator wrote to %p, outside its memory", (void *)at);
}

UNSEEN static void fill_region(uintptr_t start, uintptr_t end) {
  if (__asan_unpoison_memory_region) __asan_unpoison_memory_region((void *)start, end - start);
  for (uintptr_t at = start; at < end; at++) {
    uintptr_t place = (at - start) % 8;
    uint64_t noise = (uint64_t)(at - place - arena + 1) * 0x9e3779b97f4a7c15u;
    unsigned char byte = at - place + 8 > end ? canary(at - start) : (unsigned char)((noise ^ noise >> 29) >> 8 * place);
    *(volatile unsigned char *)at = ARENA_FILL == NOISE ? byte : (unsigned char)ARENA_FILL;
  }
}

// Null if it would overlap another.
static void *open_region(long long offset, size_t size) {
  uintptr_t start = arena + (uintptr_t)offset, end = start + size;
  for (int at = 0; at < region_count; at++)
    if (start < regions[at].end && end > regions[at].start) return NULL;
  check_canaries();
  struct region fresh = {start, end, start / PAGE * PAGE, (end + PAGE - 1) / PAGE * PAGE, 0};
  if (region_count == MAX_REGIONS || mprotect((void *)fresh.below, fresh.above - fresh.below, PROT_READ | PROT_WRITE)) return NULL;
  // Of a large one, only the ends are filled.
  uintptr_t head_end = (start + 32768 + PAGE - 1) / PAGE * PAGE, tail_start = (end - 32768) / PAGE * PAGE;
  if (head_end >= tail_start || (region_count == 0 && ARENA_OFFSET < PAGE && fresh.above - fresh.below <= 257 * PAGE)) fill_region(start, end);
  else fill_region(start, head_end), fill_region(tail_start, end);
  for (struct region *other = regions; other < regions + region_count; other++) {
    struct region *lower = other->start < start ? other : &fresh, *upper = other->start < start ? &fresh : other;
    if (lower->above > upper->start) lower->above = upper->start;
    if (upper->below < lower->end) upper->below = lower->end;
  }
  write_canaries(fresh.below, start), write_canaries(end, fresh.above);
  regions[region_count++] = fresh;
  return (void *)start;
}

static void *open_arena(void) {
  size_t step = (size_t)1 << (sizeof step > 4 ? 32 : 24), size = REACH_BELOW + ARENA_OFFSET + REACH_ABOVE + 3 * step;
  void *zone = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  zone_start = (uintptr_t)zone, zone_end = zone_start + size;
  arena = ((zone_start + REACH_BELOW) / step + 2) * step + ARENA_OFFSET;
  if (zone == MAP_FAILED || !open_region(0, ARENA_SIZE)) perror("There is no room for the arena"), exit(2);
  regions[0].is_taken = 1;
  return (void *)arena;
}

// A block may span regions that touch.
static int is_inside(uintptr_t start, uintptr_t end) {
  for (int at = 0; at < region_count; at++)
    if (regions[at].is_taken && start >= regions[at].start && start < regions[at].end) return end <= regions[at].end || is_inside(regions[at].end, end);
  return 0;
}
#define IS_INSIDE(start, end) is_inside(start, end)
`;

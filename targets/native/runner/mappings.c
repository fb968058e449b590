/*
 * The ranges that the target has mapped, in order. The runner also chooses where they go, from the top down as the
 * system would, but with an unmapped page between any two, so that a stray access always faults.
 */
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "runner.h"

/* More than the system allows a process by default. With a full table, nothing counts as watched any more. */
#define MAX_RANGES 262144
#define REMEMBERED_UNMAPS 256

struct mapping {
  uintptr_t start, end;
  unsigned access;
};

static struct mapping *ranges, given_back[REMEMBERED_UNMAPS];
static size_t count, unmap_count;
static uintptr_t lowest_placed = UINTPTR_MAX;
static bool has_overflowed, table_lock;

static size_t first_ending_above(uintptr_t address) {
  size_t low = 0, high = count;
  while (low < high) {
    size_t middle = (low + high) / 2;
    if (ranges[middle].end > address)
      high = middle;
    else
      low = middle + 1;
  }
  return low;
}

/* Ranges that touch and are alike become one. */
static void append(struct mapping *pieces, size_t *piece_count, struct mapping piece) {
  if (piece.start >= piece.end || piece.access == ACCESS_UNMAPPED) return;
  struct mapping *last = *piece_count > 0 ? &pieces[*piece_count - 1] : NULL;
  if (last && last->end == piece.start && last->access == piece.access)
    last->end = piece.end;
  else
    pieces[(*piece_count)++] = piece;
}

void mappings_set(uintptr_t start, uintptr_t end, unsigned access) {
  lock(&table_lock);
  if (!ranges) ranges = own_memory(MAX_RANGES * sizeof *ranges);
  if (count + 2 > MAX_RANGES) has_overflowed = true, count = 0;
  size_t first = first_ending_above(start - 1), past = first, piece_count = 0;
  while (past < count && ranges[past].start <= end) past++;
  struct mapping pieces[3];
  if (first < past) append(pieces, &piece_count, (struct mapping){ranges[first].start, start, ranges[first].access});
  if (!has_overflowed) append(pieces, &piece_count, (struct mapping){start, end, access});
  if (first < past) append(pieces, &piece_count, (struct mapping){end, ranges[past - 1].end, ranges[past - 1].access});
  memmove(ranges + first + piece_count, ranges + past, (count - past) * sizeof *ranges);
  memcpy(ranges + first, pieces, piece_count * sizeof *ranges);
  count = count + piece_count - (past - first);
  if (access == ACCESS_UNMAPPED) given_back[unmap_count++ % REMEMBERED_UNMAPS] = (struct mapping){start, end, access};
  unlock(&table_lock);
}

static unsigned access_at(uintptr_t address, uintptr_t *end) {
  size_t at = first_ending_above(address);
  bool is_mapped = at < count && ranges[at].start <= address;
  *end = is_mapped ? ranges[at].end : at < count ? ranges[at].start : UINTPTR_MAX;
  return is_mapped ? ranges[at].access : ACCESS_UNMAPPED;
}

unsigned mappings_at(uintptr_t address, uintptr_t *end) {
  lock(&table_lock);
  unsigned access = access_at(address, end);
  unlock(&table_lock);
  return access;
}

/* Memory that came from elsewhere stays unwatched. */
void mappings_protect(uintptr_t start, uintptr_t end, bool is_writable) {
  for (uintptr_t at = start, next; at < end; at = next) {
    unsigned access = mappings_at(at, &next) & ~(unsigned)ACCESS_WRITABLE;
    if (access != ACCESS_UNMAPPED) mappings_set(at, smaller(next, end), access | (is_writable ? ACCESS_WRITABLE : 0));
  }
}

uintptr_t mappings_choose_place(size_t size, bool may_touch) {
  uintptr_t gap = may_touch ? 0 : page_bytes(), top = zone_base(ZONE_MAPPINGS);
  if (size > top / 2) return 0;
  size = page_above(size);
  lock(&table_lock);
  size_t at = first_ending_above(top);
  if (at < count && ranges[at].start < top) top = ranges[at].start;
  for (; at > 0 && ranges[at - 1].end + size + 2 * gap > top; at--) top = ranges[at - 1].start;
  uintptr_t place = top > size + gap ? top - gap - size : 0;
  if (place && place < lowest_placed) lowest_placed = place;
  unlock(&table_lock);
  return place;
}

/* Only where the runner places mappings does it know of all that there are. */
bool mappings_is_stray(uintptr_t start, uintptr_t end) {
  if (has_overflowed || end <= lowest_placed || start >= zone_base(ZONE_MAPPINGS)) return false;
  for (uintptr_t at = start, next; at < end; at = next)
    if (mappings_at(at, &next) == ACCESS_UNMAPPED) return true;
  return false;
}

/* For a signal handler, so it takes no lock. */
enum place mappings_place_of(uintptr_t address) {
  uintptr_t end;
  if (access_at(address, &end) != ACCESS_UNMAPPED) return PLACE_UNKNOWN;
  if ((end != UINTPTR_MAX && end - address <= page_bytes()) ||
      access_at(address - page_bytes(), &end) != ACCESS_UNMAPPED)
    return PLACE_BY_MAPPING;
  for (size_t at = 0; at < smaller(unmap_count, REMEMBERED_UNMAPS); at++)
    if (address >= given_back[at].start && address < given_back[at].end) return PLACE_GIVEN_BACK;
  return PLACE_UNKNOWN;
}

bool mappings_exist(void) {
  return count > 0 || has_overflowed;
}

void mappings_release_all(void) {
  for (const struct mapping *range = ranges; count > 0; range++, count--)
    raw_call(SYS_munmap, (long)range->start, (long)(range->end - range->start), 0, 0, 0, 0);
  unmap_count = 0;
  lowest_placed = UINTPTR_MAX;
}

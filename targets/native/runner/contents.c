/*
 * Writes and checks each block's own pattern, byte for byte as the harness does for other kinds of target. A block
 * longer than `depth` gets it at both ends and in the middle, so that its cost does not grow with its size.
 */
#include "runner.h"

#define PATTERN_STEP 0x85ebca6bu
#define MIN_CHECKED_BYTES 16
#define MAX_CHECKED_BYTES MIB
#define STRIPE_BYTES 8
#define INTACT SIZE_MAX

typedef uint32_t word __attribute__((aligned(1), may_alias));
typedef uint32_t words __attribute__((vector_size(16), aligned(1), may_alias));
typedef uint64_t halves __attribute__((vector_size(16)));

struct pattern {
  uint32_t seed, step;
};

static size_t depth, edge;
static bool writes_all;

void contents_begin(void) {
  depth = larger(MIN_CHECKED_BYTES, smaller((size_t)job[JOB_CHECKED_BYTES], MAX_CHECKED_BYTES));
  edge = depth / 8 * 4;
  writes_all = job[JOB_WRITTEN_COUNT] < 0;
}

/* Whether the block has a pattern. If so, a fault from here on is put down to the block. */
static bool touch(const struct block *block) {
  bool is_written = writes_all;
  for (int at = 0; !is_written && at < job[JOB_WRITTEN_COUNT]; at++)
    is_written = job[JOB_WRITTEN_IDS + at] == (double)block->id;
  doing->touched_id = (double)block->id;
  doing->stage = STAGE_TOUCHING;
  return is_written;
}

static struct pattern pattern_of(const struct block *block) {
  uint32_t mixed = ((uint32_t)block->id + 1) * 0x9e3779b1u + block->generation * 0x7feb352du;
  return (struct pattern){(mixed ^ (mixed >> 15)) * 0x2c1b3c6du, PATTERN_STEP};
}

static size_t word_below(size_t offset) {
  return offset & ~(size_t)3;
}

static inline void fill(uintptr_t start, struct pattern pattern, size_t at, size_t end) {
  uint32_t step = pattern.step, next = pattern.seed + (uint32_t)(at / 4) * step;
  words four = {next, next + step, next + 2 * step, next + 3 * step};
  for (; at + 16 <= end; at += 16, four += 4 * step) *(words *)(start + at) = four;
  for (next = four[0]; at + 4 <= end; at += 4, next += step) *(word *)(start + at) = next;
  for (; at < end; at++, next >>= 8) *(uint8_t *)(start + at) = (uint8_t)next;
}

static inline size_t scan(uintptr_t start, struct pattern pattern, size_t at, size_t end) {
  uint32_t step = pattern.step, next = pattern.seed + (uint32_t)(at / 4) * step;
  words four = {next, next + step, next + 2 * step, next + 3 * step};
  for (; at + 16 <= end; at += 16, four += 4 * step) {
    halves difference = (halves)(*(const words *)(start + at) ^ four);
    if (difference[0] | difference[1]) break;
  }
  for (next = four[0]; at + 4 <= end && *(const word *)(start + at) == next; at += 4) next += step;
  /* What is left is the tail, or the word that differs. */
  for (; at < end; at++, next >>= 8)
    if (*(const uint8_t *)(start + at) != (uint8_t)next) return at;
  return INTACT;
}

static void fill_up_to(uintptr_t start, struct pattern pattern, size_t size) {
  fill(start, pattern, 0, size <= depth ? size : edge);
  if (size <= depth) return;
  fill(start, pattern, word_below(size / 2), word_below(size / 2) + 4);
  fill(start, pattern, word_below(size - edge), size);
}

static size_t scan_up_to(uintptr_t start, struct pattern pattern, size_t size) {
  size_t wrong = scan(start, pattern, 0, size <= depth ? size : edge);
  if (size <= depth) return wrong;
  if (wrong == INTACT) wrong = scan(start, pattern, word_below(size / 2), word_below(size / 2) + 4);
  return wrong == INTACT ? scan(start, pattern, word_below(size - edge), size) : wrong;
}

/* Whether the size asked for ends before the checked end of what is written. */
static bool is_end_unchecked(const struct block *block) {
  return block->written_size - block->size >= edge && block->size > edge && block->written_size > depth;
}

void contents_write(const struct block *block) {
  if (!touch(block)) return;
  sanitizer_require_usable(block->start, block->size);
  struct pattern pattern = pattern_of(block);
  fill_up_to(block->start, pattern, block->written_size);
  if (is_end_unchecked(block)) fill(block->start, pattern, word_below(block->size - STRIPE_BYTES), block->size);
}

static size_t find_damage(const struct block *block) {
  if (!touch(block)) return INTACT;
  struct pattern pattern = pattern_of(block);
  size_t wrong = scan_up_to(block->start, pattern, block->written_size);
  if (wrong != INTACT || !is_end_unchecked(block)) return wrong;
  return scan(block->start, pattern, word_below(block->size - STRIPE_BYTES), block->size);
}

bool contents_check(const struct block *block, enum event_type finding) {
  size_t wrong = find_damage(block);
  if (wrong != INTACT) log_finding(finding, block->id, (double)wrong, 0);
  return wrong == INTACT;
}

bool contents_check_all(void) {
  const struct block *lowest = NULL;
  for (const struct block *block = NULL; (block = blocks_next(block)); vitals->progress++)
    if ((!lowest || block->start < lowest->start) && find_damage(block) != INTACT) lowest = block;
  return !lowest || contents_check(lowest, EVENT_DAMAGED);
}

/* Makes sure that contents_check_kept finds the pattern wherever it looks in the first `size` bytes. */
void contents_prepare_to_keep(const struct block *block, size_t size) {
  if (block->written_size > depth && touch(block)) fill_up_to(block->start, pattern_of(block), size);
}

void contents_check_kept(const struct block *old, uintptr_t start, size_t size) {
  size_t wrong = touch(old) ? scan_up_to(start, pattern_of(old), size) : INTACT;
  if (wrong != INTACT) log_finding(EVENT_NOT_KEPT, old->id, (double)wrong, (double)size);
}

void contents_check_zeros(const struct block *block, size_t from) {
  if (!touch(block) || from >= block->size) return;
  struct pattern zeros = {0, 0};
  size_t size = block->size - from;
  /* Dirt can lie anywhere, and reading a few lines more costs little. */
  size_t wrong =
      size <= 8 * depth ? scan(block->start + from, zeros, 0, size) : scan_up_to(block->start + from, zeros, size);
  if (wrong != INTACT) log_finding(EVENT_NOT_ZERO, block->id, (double)(from + wrong), (double)from);
}

/*
 * Writes and checks each block's own pattern, byte for byte as the harness does for other kinds of target. A long block
 * gets it at both ends and in the middle, so that its cost does not grow with its size.
 */
#include "player.h"

#define PATTERN_STEP 0x85ebca6bu
#define MIN_CHECKED_BYTES 16
/* Checking a large block whole at each of thousands of resizes would take quadratic time, so only every so many do. */
#define WHOLE_CHECK_INTERVAL 256
#define LIGHT_CHECKED_BYTES 2048
#define STRIPE_BYTES 8
#define INTACT SIZE_MAX

typedef uint32_t word __attribute__((aligned(1), may_alias));
typedef uint32_t words __attribute__((vector_size(16), aligned(1), may_alias));
typedef uint64_t halves __attribute__((vector_size(16)));

/* `depth` is the longest block that gets it whole. */
struct pattern {
  uint32_t seed, step;
  size_t depth, edge;
};

/* Whether the block has a pattern. If so, a fault from here on is put down to the block. */
static bool touch(struct caller *caller, const struct block *block) {
  const struct terms *terms = caller->player->terms;
  bool is_written = terms->written_count < 0;
  for (int at = 0; !is_written && at < terms->written_count; at++)
    is_written = terms->written_ids[at] == (double)block->id;
  caller->state->touched_id = (double)block->id;
  caller->state->stage = STAGE_TOUCHING;
  return is_written;
}

static struct pattern pattern_of(const struct caller *caller, const struct block *block) {
  uint32_t mixed = ((uint32_t)block->id + 1) * 0x9e3779b1u + block->generation * 0x7feb352du;
  bool is_whole = block->generation < WHOLE_CHECK_INTERVAL || block->generation % WHOLE_CHECK_INTERVAL == 0;
  size_t asked = caller->player->terms->checked_bytes;
  size_t depth = asked ? larger(MIN_CHECKED_BYTES, smaller(asked, MIB)) : is_whole ? MIB : LIGHT_CHECKED_BYTES;
  return (struct pattern){(mixed ^ (mixed >> 15)) * 0x2c1b3c6du, PATTERN_STEP, depth, depth / 8 * 4};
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
  fill(start, pattern, 0, size <= pattern.depth ? size : pattern.edge);
  if (size <= pattern.depth) return;
  fill(start, pattern, word_below(size / 2), word_below(size / 2) + 4);
  fill(start, pattern, word_below(size - pattern.edge), size);
}

static size_t scan_up_to(uintptr_t start, struct pattern pattern, size_t size) {
  size_t wrong = scan(start, pattern, 0, size <= pattern.depth ? size : pattern.edge);
  if (size <= pattern.depth) return wrong;
  if (wrong == INTACT) wrong = scan(start, pattern, word_below(size / 2), word_below(size / 2) + 4);
  return wrong == INTACT ? scan(start, pattern, word_below(size - pattern.edge), size) : wrong;
}

/* Whether the size asked for ends before the checked end of what is written. */
static bool is_end_unchecked(const struct block *block, struct pattern pattern) {
  return block->written_size - block->size >= pattern.edge && block->size > pattern.edge &&
         block->written_size > pattern.depth;
}

void contents_write(struct caller *caller, const struct block *block) {
  if (!touch(caller, block)) return;
  sanitizer_require_usable(block->start, block->size);
  struct pattern pattern = pattern_of(caller, block);
  fill_up_to(block->start, pattern, block->written_size);
  if (is_end_unchecked(block, pattern))
    fill(block->start, pattern, word_below(block->size - STRIPE_BYTES), block->size);
}

static size_t find_damage(struct caller *caller, const struct block *block) {
  if (!touch(caller, block)) return INTACT;
  struct pattern pattern = pattern_of(caller, block);
  size_t wrong = scan_up_to(block->start, pattern, block->written_size);
  if (wrong != INTACT || !is_end_unchecked(block, pattern)) return wrong;
  return scan(block->start, pattern, word_below(block->size - STRIPE_BYTES), block->size);
}

bool contents_check(struct caller *caller, const struct block *block, enum event_type finding) {
  size_t wrong = find_damage(caller, block);
  if (wrong != INTACT) log_finding(caller, finding, block->id, (double)wrong, 0);
  return wrong == INTACT;
}

bool contents_check_all(struct caller *caller) {
  const struct block *lowest = NULL;
  for (const struct block *block = NULL; (block = blocks_next(&caller->player->blocks, block));
       caller->player->meters->progress++)
    if ((!lowest || block->start < lowest->start) && find_damage(caller, block) != INTACT) lowest = block;
  return !lowest || contents_check(caller, lowest, EVENT_DAMAGED);
}

/* Makes sure that contents_check_kept finds the pattern wherever it looks in the first `size` bytes. */
void contents_prepare_to_keep(struct caller *caller, const struct block *block, size_t size) {
  struct pattern pattern = pattern_of(caller, block);
  if (block->written_size > pattern.depth && touch(caller, block)) fill_up_to(block->start, pattern, size);
}

void contents_check_kept(struct caller *caller, const struct block *old, uintptr_t start, size_t size) {
  size_t wrong = touch(caller, old) ? scan_up_to(start, pattern_of(caller, old), size) : INTACT;
  if (wrong != INTACT) log_finding(caller, EVENT_NOT_KEPT, old->id, (double)wrong, (double)size);
}

void contents_check_zeros(struct caller *caller, const struct block *block, size_t from) {
  if (!touch(caller, block) || from >= block->size) return;
  struct pattern zeros = pattern_of(caller, &(struct block){0});
  zeros.seed = zeros.step = 0;
  size_t size = block->size - from;
  /* Dirt can lie anywhere, and reading a few lines more costs little. */
  size_t wrong = size <= 8 * zeros.depth ? scan(block->start + from, zeros, 0, size)
                                         : scan_up_to(block->start + from, zeros, size);
  if (wrong != INTACT) log_finding(caller, EVENT_NOT_ZERO, block->id, (double)(from + wrong), (double)from);
}

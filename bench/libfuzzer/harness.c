// The peer: a libFuzzer harness with a shadow model. Link it with an adapter, or with plain.c.
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define WEAK extern __attribute__((weak))
WEAK void *allocheck_create(void *, size_t), *allocheck_malloc(void *, size_t),
    *allocheck_calloc(void *, size_t, size_t), *allocheck_aligned_alloc(void *, size_t, size_t),
    *allocheck_realloc(void *, void *, size_t), *allocheck_aligned_realloc(void *, void *, size_t, size_t, size_t);
WEAK void allocheck_init(void), allocheck_free(void *, void *), allocheck_free_sized(void *, void *, size_t, size_t),
    allocheck_poke(void *, unsigned);
WEAK int allocheck_add_region(void *, void *, size_t), allocheck_check(void *);
WEAK size_t allocheck_usable_size(void *, void *);
WEAK const size_t allocheck_alignment, allocheck_arena_min, allocheck_arena_max, allocheck_arena_alignment,
    allocheck_max_size, allocheck_threads, allocheck_coalesces, allocheck_reuses;

#define PROMISE(name, otherwise) (&allocheck_##name ? allocheck_##name : (otherwise))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define CHECK(holds, what) ((holds) ? (void)0 : (fprintf(stderr, "FAIL %s\n", what), abort()))
enum { SLOTS = 256, REGIONS = 4, FENCE = 64, EDGE = 1024, PERIOD = 4096, THRIFTY_MAX = 1 << 18, KEPT_MAX = 1 << 26 };
static const size_t REGION_SPACING = 1ul << 35;

// clang-format off
typedef struct { uint8_t kind, slot, scale, extra, low, high; } Op;
typedef struct { uint8_t *at; size_t size, usable, alignment, key; } Block;
typedef struct { uint8_t *start, *end; } Range;
// clang-format on

static Block blocks[SLOTS];
static Range taken[SLOTS], regions[REGIONS]; // `taken` is sorted.
static size_t taken_count, region_count, largest, born, operations;
static uint8_t noise[PERIOD + EDGE], zeros[EDGE], *space;
static void *heap;
static int is_lavish; // Large blocks are slow, so only some inputs may ask for them.

// Mostly small; also near each power of two, near SIZE_MAX, and near the arena's size.
static size_t size_of(Op op) {
  size_t value = op.low | op.high << 8, size = SIZE_MAX - value % (2u << op.extra % 16);
  if (op.scale < 208)
    size = value % (16u << op.scale % 8);
  else if (op.scale < 240)
    size = op.scale < 239 ? value >> op.scale % 4 : value << op.extra % 10;
  else if (op.scale < 252)
    size = (1ul << op.high % (op.scale < 250 ? 19 : 64)) + (int8_t)op.low / (1 << op.extra % 8);
  else if (op.scale < 254)
    size = ((size_t)(regions[0].end - regions[0].start) >> op.high % 4) - op.low;
  if (!is_lavish && size > THRIFTY_MAX && size < 1ul << 47)
    size %= THRIFTY_MAX;
  return MIN(size, PROMISE(max_size, SIZE_MAX));
}

static Range *first_ending_after(uint8_t *at) {
  size_t low = 0;
  for (size_t count = taken_count; count; count /= 2)
    low += taken[low + count / 2].end <= at ? count - count / 2 : 0;
  return taken + low;
}

// A block holds noise in its first and last EDGE bytes. Those that lie below `limit` are compared.
static void verify(const Block *b, const uint8_t *at, size_t limit) {
  size_t length = MIN(b->usable, EDGE), tail = b->usable - length;
  CHECK(!memcmp(at, noise + b->key % PERIOD, MIN(length, limit)), "contents");
  if (tail && tail < limit)
    CHECK(!memcmp(at + tail, noise + (b->key + tail) % PERIOD, MIN(length, limit - tail)), "contents");
}

static void forget(Block *b) {
  Range *range = first_ending_after(b->at);
  if (b->usable)
    memmove(range, range + 1, (taken + --taken_count - range) * sizeof *range);
  b->at = NULL;
}

static void release(Block *b) {
  verify(b, b->at, SIZE_MAX);
  if (allocheck_free_sized && (b->key % 2 || !allocheck_free))
    allocheck_free_sized(heap, b->at, b->size, b->alignment);
  else
    allocheck_free(heap, b->at);
  forget(b);
  operations++;
}

static void admit(Block *b, uint8_t *at, size_t size, size_t alignment, int is_zeroed) {
  operations++;
  if (!at)
    return;
  size_t usable = allocheck_usable_size ? allocheck_usable_size(heap, at) : size, is_inside = !allocheck_create;
  size_t natural = PROMISE(alignment, size < 16 ? 1 : 16), length = MIN(size, EDGE);
  CHECK(!size || !((uintptr_t)at & ((alignment ? alignment : natural) - 1)), "alignment");
  CHECK(usable >= size, "usable size");
  CHECK(usable < 1ul << 47, "impossible size");
  for (size_t i = 0; i < region_count; i++)
    is_inside |= at >= regions[i].start && at + usable <= regions[i].end;
  CHECK(is_inside || !usable, "bounds");
  CHECK(!is_zeroed || !(memcmp(at, zeros, length) || memcmp(at + size - length, zeros, length)), "zeroing");
  if (usable) {
    Range *next = first_ending_after(at);
    CHECK(next == taken + taken_count || at + usable <= next->start, "overlap");
    memmove(next + 1, next, (taken + taken_count++ - next) * sizeof *next);
    *next = (Range){at, at + usable};
  }
  *b = (Block){at, size, usable, alignment, ++born * 2654435761u >> 8};
  length = MIN(usable, EDGE);
  memcpy(at, noise + b->key % PERIOD, length);
  if (usable > length)
    memcpy(at + usable - length, noise + (b->key + usable - length) % PERIOD, length);
  largest = size > largest ? size : largest;
  if (size > KEPT_MAX) // Moving it would take the run's time.
    release(b);
}

static void step(Op op) {
  Block *b = &blocks[op.slot], old = *b;
  size_t size = size_of(op), alignment = 8ul << op.extra % (op.extra < 224 || !is_lavish ? 10 : 26), kind = op.kind % 8;
  if (old.at && kind < 3 && size && allocheck_realloc) {
    verify(b, old.at, SIZE_MAX);
    alignment = allocheck_aligned_realloc && kind ? old.alignment : 0;
    uint8_t *at = alignment ? allocheck_aligned_realloc(heap, old.at, old.size, alignment, size)
                            : allocheck_realloc(heap, old.at, size);
    if (at)
      verify(&old, at, MIN(old.size, size)), forget(b);
    admit(b, at, size, alignment, 0);
  } else if (old.at) {
    release(b);
    if (kind == 3 && PROMISE(reuses, 0) && old.size && old.size <= KEPT_MAX && !old.alignment)
      admit(b, allocheck_malloc(heap, old.size), old.size, 0, 0), CHECK(b->at, "reuse");
  } else if (kind == 7 && allocheck_calloc) {
    size_t count = op.extra < 240 ? 1u + op.extra % 4 : op.extra < 248 ? op.extra % 2u : 1ul << (op.extra % 8 * 8 + 7);
    size_t total = __builtin_mul_overflow(count, size, &total) ? SIZE_MAX : total;
    if (total <= PROMISE(max_size, SIZE_MAX) && (total <= (is_lavish ? KEPT_MAX : THRIFTY_MAX) || total >= 1ul << 47))
      admit(b, allocheck_calloc(heap, count, size), total, 0, 1);
  } else if (kind >= 5 && allocheck_aligned_alloc) {
    admit(b, allocheck_aligned_alloc(heap, alignment, size), size, alignment, 0);
  } else {
    int by_realloc = kind == 4 && size && op.extra % 4 == 3 && allocheck_realloc;
    admit(b, by_realloc ? allocheck_realloc(heap, NULL, size) : allocheck_malloc(heap, size), size, 0, 0);
  }
}

// The same step on neighbouring slots: it fills and drains size classes, which single steps seldom do.
static void *burst(void *first) {
  Op op = *(Op *)first;
  for (int left = op.scale < 208 ? op.extra : op.extra % (op.scale < 239 ? 64 : 4); left >= 0; left--, op.slot++)
    step(op);
  return NULL;
}

// Dirty memory of any start and size that the promises allow, between two fences.
static void add_region(Op op) {
  size_t unit = PROMISE(arena_alignment, 1), bits = op.scale < 252 ? 6 + op.scale % 18 : 24 + op.kind % 11;
  size_t size = PROMISE(arena_min, 0) + ((size_t)(uint16_t) ~(op.low | op.high << 8) << bits >> 16) + op.extra % 16;
  size = MIN(size, PROMISE(arena_max, SIZE_MAX)) / unit * unit;
  uint8_t *start = space + region_count * REGION_SPACING + (1 << 20) + op.slot / unit * unit;
  memcpy(start - FENCE, noise, FENCE + MIN(size, PERIOD));
  memcpy(start + size, noise, FENCE);
  if (region_count ? allocheck_add_region(heap, start, size) : !!(heap = allocheck_create(start, size)))
    regions[region_count++] = (Range){start, start + size};
}

static void report(void) { fprintf(stderr, "checked operations: %zu\n", operations); }

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t length) {
  if (!space) {
    space = mmap(NULL, REGIONS * REGION_SPACING, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON | MAP_NORESERVE, -1, 0);
    CHECK(space != MAP_FAILED, "no room for arenas");
    for (size_t i = 0; i < sizeof noise; i++)
      noise[i] = i < PERIOD ? rand() : noise[i - PERIOD];
    atexit(report);
    if (allocheck_init)
      allocheck_init();
  }
  Op *op = (Op *)data, *end = op + length / sizeof *op;
  region_count = largest = born = 0;
  is_lavish = allocheck_create || length % 8 == 0;
  if (allocheck_create && (op == end || (add_region(*op++), !heap)))
    return 0;
  for (pthread_t thread; op < end; op++) {
    if (op->kind < 224)
      step(*op);
    else if (op->kind >= 240 && op->kind < 248 && PROMISE(threads, 0) > 1 && !pthread_create(&thread, NULL, burst, op))
      pthread_join(thread, NULL);
    else if (op->kind < 248)
      burst(op);
    else if (op->kind < 250 && allocheck_add_region && region_count && region_count < REGIONS)
      add_region(*op);
    else if (op->kind < 253 && allocheck_poke)
      allocheck_poke(heap, op->low | op->high << 8);
    else if (allocheck_check)
      CHECK(!allocheck_check(heap), "integrity");
  }
  for (Block *b = blocks; b < blocks + SLOTS; b++)
    if (b->at)
      release(b);
  CHECK(!allocheck_check || !allocheck_check(heap), "integrity");
  CHECK(!PROMISE(coalesces, 0) || !region_count || largest < 2 || allocheck_malloc(heap, largest / 2), "coalescing");
  for (Range *r = regions; r < regions + region_count; r++) {
    CHECK(!memcmp(r->start - FENCE, noise, FENCE) && !memcmp(r->end, noise, FENCE), "write outside the arena");
    if (r->end - r->start > KEPT_MAX)
      madvise(space + (r - regions) * REGION_SPACING, REGION_SPACING, MADV_DONTNEED);
  }
  return 0;
}

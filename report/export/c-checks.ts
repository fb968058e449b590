import { PATTERN_STEP } from "../../cases/pattern.ts";

/** The part of an exported C program that is the same for every case. It writes the harness's own pattern. */
export const C_CHECKS: string = String.raw`
static volatile int is_writing;

#ifdef __unix__
#include <signal.h>
#include <unistd.h>
static void on_signal(int number) {
  static const char hang[] = "FAIL hang: a call did not return\n", crash[] = "FAIL crash: fatal signal\n";
  if (number == SIGALRM) _exit(write(2, hang, sizeof hang - 1) < 0 ? 2 : 1);
  static const char bounds[] = "FAIL bounds: a block cannot be written\n";
  if (is_writing) _exit(write(2, bounds, sizeof bounds - 1) < 0 ? 2 : 1);
  if (write(2, crash, sizeof crash - 1) < 0) _exit(2);
  signal(number, SIG_DFL);
  raise(number);
}
static void start(void) {
  signal(SIGALRM, on_signal), signal(SIGSEGV, on_signal), signal(SIGBUS, on_signal), signal(SIGABRT, on_signal);
  alarm(3);
}
#define STILL_ALIVE() alarm(3)
#else
static void start(void) {}
#define STILL_ALIVE() (void)0
#endif

#define HELPER static __attribute__((unused))
#define FAIL(...) (fprintf(stderr, "FAIL " __VA_ARGS__), fputc('\n', stderr), _Exit(1))
// Of a large block only the ends are touched.
#define EDGE ((size_t)1 << 19)
#define EACH_BYTE(i, size) for (size_t i = 0; i < (size); i = i + 1 == EDGE && (size) > 2 * EDGE ? (size) - EDGE : i + 1)

static struct block { unsigned char *start; size_t size, usable; uint32_t generation; } block[BLOCKS];
static uintptr_t lowest = UINTPTR_MAX, highest;
static long refusals;

static unsigned char pattern(int id, uint32_t generation, size_t offset) {
  uint32_t mixed = (uint32_t)(id + 1) * 0x9e3779b1u + generation * 0x7feb352du;
  uint32_t word = (mixed ^ (mixed >> 15)) * 0x2c1b3c6du + (uint32_t)(offset / 4) * ${PATTERN_STEP >>> 0}u;
  return (unsigned char)(word >> 8 * (offset % 4));
}

static void fill(int id, size_t size) {
  // Copied first, since a block that is too short may run over this program's own data.
  volatile unsigned char *bytes = block[id].start;
  uint32_t generation = block[id].generation;
  is_writing = 1;
  // Its end first, which is what shows that a block is not there.
  if (size) bytes[size - 1] = 0;
  EACH_BYTE(i, size) bytes[i] = pattern(id, generation, i);
  is_writing = 0;
}

static void check(int id, size_t size, const char *property) {
  EACH_BYTE(i, size)
  if (block[id].start[i] != pattern(id, block[id].generation, i))
    FAIL("%s: byte %zu of block %d at %p has changed", i < block[id].size ? property : "usable-size", i, id, (void *)block[id].start);
}

HELPER void check_all(void) {
  for (int id = 0; id < BLOCKS; id++)
    if (block[id].start) check(id, block[id].usable, "contents");
}

// Checks where a new block lies, and records it. Returns 0 if the call was refused.
static int place(int id, void *pointer, size_t size, size_t alignment) {
  STILL_ALIVE();
  if (!pointer) return refusals++, 0;
  uintptr_t start = (uintptr_t)pointer;
  if (size > UINTPTR_MAX - start || (uint64_t)size >> 48) FAIL("bounds: a request for %zu bytes returned %p", size, pointer);
  if (!alignment)
    for (alignment = ALIGNMENT; alignment > 1 && alignment > size;) alignment /= 2;
  if (start % alignment) FAIL("alignment: block %d at %p is not aligned to %zu", id, pointer, alignment);
  size_t usable = USABLE_SIZE(pointer, size);
  if (usable < size) FAIL("usable-size: block %d has %zu usable bytes of the %zu asked for", id, usable, size);
  uintptr_t end = start + (usable ? usable : 1);
  for (int other = 0; other < BLOCKS; other++) {
    uintptr_t at = (uintptr_t)block[other].start;
    if (at && other != id && at < end && start < at + (block[other].usable ? block[other].usable : 1))
      FAIL("no-overlap: block %d (%zu bytes at %p) overlaps block %d (%zu bytes at %p)", id, usable, pointer, other,
           block[other].usable, (void *)at);
  }
  if (start < lowest) lowest = start;
  if (end > highest) highest = end;
  block[id] = (struct block){pointer, size, usable, block[id].start ? block[id].generation : 0};
  return 1;
}

static void made(int id, void *pointer, size_t size, size_t alignment) {
  if (place(id, pointer, size, alignment)) fill(id, block[id].usable);
}

HELPER void zeroed(int id, void *pointer, size_t count, size_t size) {
  if (pointer && size && count > SIZE_MAX / size) FAIL("bounds: %zu * %zu overflows, but calloc returned %p", count, size, pointer);
  if (!place(id, pointer, count * size, 0)) return;
  EACH_BYTE(i, count * size)
  if (block[id].start[i]) FAIL("zeroed: byte %zu of block %d is not zero after calloc", i, id);
  fill(id, block[id].usable);
}

HELPER void *before_realloc(int id, size_t size) {
  check(id, block[id].usable, "contents");
  fill(id, size < block[id].size ? size : block[id].size);
  return block[id].start;
}

HELPER void resized(int id, void *pointer, size_t size) {
  size_t kept = size < block[id].size ? size : block[id].size;
  if (!place(id, pointer, size, 0)) {
    check(id, block[id].usable, "failure-atomic");
    return;
  }
  check(id, kept, "contents");
  block[id].generation++;
  fill(id, block[id].usable);
}

static void release(int id) {
  if (!block[id].start) return;
  check(id, block[id].usable, "contents");
  call_free(block[id].start);
  block[id].start = NULL;
}

HELPER void free_all(void) { for (int id = 0; id < BLOCKS; id++) release(id); }
HELPER void forget_all(void) { for (int id = 0; id < BLOCKS; id++) block[id].start = NULL; }

HELPER void repeat(void (*round_of_calls)(void), long rounds) {
  long first_refusals = 0, last_growth = 0;
  for (long round = 1; round <= rounds; round++) {
    uintptr_t span = highest - lowest;
    refusals = 0;
    round_of_calls();
    free_all();
    if (round == 1) first_refusals = refusals;
    if (highest - lowest != span) last_growth = round;
    if (refusals > first_refusals) FAIL("reclaim: in round %ld a call is refused that succeeded in the first", round);
    if (round > 256 && round > 2 * last_growth) return;
    if (round == rounds || (round >= 32 && last_growth == round && highest - lowest > (uintptr_t)1 << 29))
      FAIL("reclaim: after %ld rounds the blocks span %zu bytes, and it still grows", round, (size_t)(highest - lowest));
  }
}

HELPER void expect_coalesced(size_t size) {
  free_all();
  if (!call_malloc(size)) FAIL("reclaim: all is free, but %zu bytes, which a fresh heap gives, are refused", size);
}

#define MALLOC(id, size) if (!block[id].start) made(id, call_malloc(size), size, 0)
#define CALLOC(id, count, size) if (!block[id].start) zeroed(id, call_calloc(count, size), count, size)
#define ALIGNED_ALLOC(id, alignment, size) if (!block[id].start) made(id, call_alignedAlloc(alignment, size), size, alignment)
#define REALLOC_NULL(id, size) if (!block[id].start) made(id, call_realloc(NULL, size), size, 0)
#define REALLOC(id, size) if (block[id].start) resized(id, call_realloc(before_realloc(id, size), size), size)
#define FREE(id) release(id)
`;

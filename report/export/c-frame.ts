/* The parts of an exported C program that are the same for every case and every call. */
import { PATTERN_STEP } from "../../cases/pattern.ts";

/** How an exported C program fails, and what it does about a crash or a hang. */
export const C_FAILING: string = String.raw`
#define HELPER static __attribute__((unused))
#define FAIL(...) (fprintf(stderr, "FAIL " __VA_ARGS__), fputc('\n', stderr), _Exit(1))

static volatile int is_writing;
// The address space around the arena, if there is one.
HELPER uintptr_t zone_start, zone_end;

#ifdef __unix__
#include <signal.h>
#include <unistd.h>
#define SAY(text) (write(2, text "\n", sizeof text) < 0)
static void on_signal(int number, siginfo_t *info, void *context) {
  (void)context;
  if (number == SIGALRM) _exit(1 + SAY("FAIL hang: a call did not return"));
  if (is_writing) _exit(1 + SAY("FAIL bounds: a block cannot be written"));
  int is_outside = number == SIGSEGV && (uintptr_t)info->si_addr - zone_start < zone_end - zone_start;
  if (is_outside ? SAY("FAIL integrity: the allocator touched memory outside its arena") : SAY("FAIL crash: fatal signal")) _exit(2);
  signal(number, SIG_DFL);
  raise(number);
}
static void watch(void) {
  const int numbers[] = {SIGALRM, SIGSEGV, SIGBUS, SIGABRT, SIGILL, SIGFPE, SIGTRAP};
  struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO};
  for (size_t at = 0; at < sizeof numbers / sizeof *numbers; at++) sigaction(numbers[at], &action, NULL);
  alarm(3);
}
#define STILL_ALIVE() alarm(3)
#else
static void watch(void) {}
#define STILL_ALIVE() (void)0
#endif
`;

/** The blocks of an exported C program. It writes the harness's own pattern. */
export const C_BLOCKS: string = `
// Of a large block only the ends are touched.
#define EDGE ((size_t)1 << 19)
#define EACH_BYTE(i, size) for (size_t i = 0; i < (size); i = i + 1 == EDGE && (size) > 2 * EDGE ? (size) - EDGE : i + 1)

static struct block {
  unsigned char *start;
  size_t size, usable, written, alignment;
  uint32_t generation;
  int heap, origin, is_zeroed;
} block[BLOCKS];
static void *heaps[256];
static size_t live_count;
static uintptr_t lowest = UINTPTR_MAX, highest;
static long refusals;

// The call being made. A new block has no old one.
static struct request {
  int id, heap, overflows;
  size_t count, size, bytes, alignment;
  struct block old;
} now;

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

static void check(int id, uint32_t generation, size_t size, const char *property) {
  EACH_BYTE(i, size)
  if (block[id].start[i] != pattern(id, generation, i))
    FAIL("%s: byte %zu of block %d at %p has changed", i < block[id].size ? property : "usable-size", i, id, (void *)block[id].start);
}

static void check_block(int id, const char *property) {
  if (block[id].start) check(id, block[id].generation, block[id].written, property);
}

static void check_all(void) { for (int id = 0; id < BLOCKS; id++) check_block(id, "contents"); }
static void forget(int id) { live_count -= block[id].start != NULL, block[id].start = NULL; }
HELPER void forget_all(void) { for (int id = 0; id < BLOCKS; id++) forget(id); }
`;

/** What an exported C program does with the case as a whole. */
export const C_ROUNDS: string = `
static int lower_first(const void *a, const void *b) {
  uintptr_t first = (uintptr_t)block[*(const int *)a].start, second = (uintptr_t)block[*(const int *)b].start;
  return (first > second) - (first < second);
}

HELPER void free_all(void) {
  static int ids[BLOCKS];
  size_t count = 0;
  for (int id = 0; id < BLOCKS; id++)
    if (block[id].start) ids[count++] = id;
  qsort(ids, count, sizeof *ids, lower_first);
  for (size_t at = 0; at < count; at++) do_free(ids[at]);
}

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
`;

// driver.ts, for the allocators that C calls.     driver php|glibc|mimalloc STREAM MILLISECONDS
#include <dlfcn.h>
#include <fcntl.h>
#include <malloc.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { ALLOC, FREE, REALLOC, RESET };
enum { SLOT_COUNT, LOOP_START, PEAK_AT, PEAK_BYTES, HEADER_LENGTH };
enum { CHUNK_WORDS = 4096, MAX_CHUNKS = 4096, MIN_PASSES = 12, MAX_BUDGETS = 4, ABSENT = 3 };

static char *(*call_alloc)(size_t), *(*call_realloc)(void *, size_t), **slots;
static void (*call_free)(void *), (*php_shutdown)(void *, _Bool, _Bool), *library, *php_heap;
static size_t (*measure)(void), footprint;
static const int32_t *words;
static long length;

static void *symbol(const char *name) {
  void *address = dlsym(library, name);
  if (!address) exit(ABSENT);
  return address;
}

static void bind(const char *file, const char *alloc, const char *resize, const char *release) {
  if (!(library = dlopen(file, RTLD_NOW))) exit(ABSENT);
  call_alloc = symbol(alloc), call_realloc = symbol(resize), call_free = symbol(release);
}

static size_t php_footprint(void) { return ((size_t(*)(_Bool))symbol("zend_memory_peak_usage"))(1); }

static size_t glibc_footprint(void) {
  struct mallinfo2 info = mallinfo2();
  return info.arena + info.hblkhd;
}

static size_t mimalloc_footprint(void) {
  size_t committed;
  ((void (*)(void *, void *, void *, void *, void *, size_t *, void *, void *))symbol("mi_process_info"))(
      0, 0, 0, 0, 0, &committed, 0, 0);
  return committed;
}

static void open_contender(const char *name) {
  if (!strcmp(name, "php")) {
    bind("libphp8.2.so", "_emalloc", "_erealloc", "_efree");
    setenv("PHP_INI_SCAN_DIR", "", 1);
    ((int (*)(int, char **))symbol("php_embed_init"))(0, NULL);
    php_heap = ((void *(*)(void))symbol("zend_mm_startup"))();
    ((void *(*)(void *))symbol("zend_mm_set_heap"))(php_heap);
    php_shutdown = symbol("zend_mm_shutdown"), measure = php_footprint;
  } else if (!strcmp(name, "glibc")) {
    bind("libc.so.6", "malloc", "realloc", "free"), measure = glibc_footprint;
  } else {
    bind("libmimalloc.so.2", "mi_malloc", "mi_realloc", "mi_free"), measure = mimalloc_footprint;
  }
}

static void run(const int32_t *at, const int32_t *end, char **slots) {
  for (; at < end; at += 2) {
    int slot = at[0] >> 2, kind = at[0] & 3;
    if (kind == ALLOC) *(slots[slot] = call_alloc(at[1])) = 1;
    else if (kind == FREE) call_free(slots[slot]);
    else if (kind == REALLOC) *(slots[slot] = call_realloc(slots[slot], at[1])) = 1;
    else if (php_heap) php_shutdown(php_heap, 0, 1);
    else for (int each = 0; each < slot; each++) call_free(slots[each]);
  }
}

static double now_ms(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return 1e3 * time.tv_sec + 1e-6 * time.tv_nsec;
}

static double nanoseconds_per_call(double budget_ms) {
  static double fastest_ms[MAX_CHUNKS];
  double start_ms = now_ms(CLOCK_PROCESS_CPUTIME_ID), total_ms = 0;
  long reached = 0;
  for (long pass = 0, from = words[LOOP_START], chunk = 0;;) {
    long to = from < words[PEAK_AT] ? words[PEAK_AT] : length;
    if (to > from + CHUNK_WORDS) to = from + CHUNK_WORDS;
    double start = now_ms(CLOCK_MONOTONIC);
    run(words + from, words + to, slots);
    double elapsed = now_ms(CLOCK_MONOTONIC) - start;
    if (pass == 0 || elapsed < fastest_ms[chunk]) fastest_ms[chunk] = elapsed;
    // glibc walks its free lists to answer.
    size_t sample = pass < MIN_PASSES && (chunk % 64 == 0 || to == words[PEAK_AT]) ? measure() : 0;
    if (sample > footprint) footprint = sample;
    if (to > reached) reached = to;
    from = to, chunk++;
    if (to == length) pass++, from = words[LOOP_START], chunk = 0;
    if (chunk > 0 && elapsed <= 1) continue;
    if (now_ms(CLOCK_PROCESS_CPUTIME_ID) - start_ms > (pass < MIN_PASSES ? MAX_BUDGETS : 1) * budget_ms) break;
  }
  for (int chunk = 0; chunk < MAX_CHUNKS; chunk++) total_ms += fastest_ms[chunk];
  return 2e6 * total_ms / (reached - words[LOOP_START]);
}

int main(int count, char **arguments) {
  int file = count == 4 ? open(arguments[2], O_RDONLY) : -1;
  if (file < 0) return 2;
  length = lseek(file, 0, SEEK_END) / 4;
  if (length > (MAX_CHUNKS - 2L) * CHUNK_WORDS) return 2;
  // Mapped, so that the driver's own memory is no part of glibc's footprint.
  words = mmap(NULL, 4 * length, PROT_READ, MAP_PRIVATE | MAP_POPULATE, file, 0);
  slots = mmap(NULL, sizeof *slots * words[SLOT_COUNT], PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  open_contender(arguments[1]);
  run(words + HEADER_LENGTH, words + words[LOOP_START], slots);
  double result = nanoseconds_per_call(atof(arguments[3]));
  dprintf(1, "%f %zu\n", result, footprint);
  _exit(0);
}

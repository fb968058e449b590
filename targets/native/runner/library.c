/* Loads the target, calls its functions as the bindings say, and can put its static data back as it was. */
#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "runner.h"

#define MAX_SEGMENTS 4
#define SLOW_MS 2
#define ALWAYS_CLEARED_PAGES 512
#define CLEARED_PER_NEW_PAGE 32

const struct binding *hooks[HOOKS];
static struct binding bindings[MAX_BINDINGS];
static uintptr_t base;

static struct segment {
  uintptr_t start, end;
  uintptr_t file_end; /* past this, pages start as zeros */
  char *copy;
  unsigned char *is_copied, *is_touched; /* for each page */
  size_t case_pages;                     /* how many one case has touched */
} segments[MAX_SEGMENTS];
static int segment_count;
static bool has_kept_start;

static const struct binding *binding_at(double index) {
  return index < 0 ? NULL : &bindings[(int)index];
}

static _Noreturn void fail_to_load(void) {
  fprintf(stderr, "%s\n", dlerror());
  _exit(1);
}

void library_load(void) {
  doing->stage = STAGE_LOADING;
  void *library = dlopen(shared->text + (size_t)shared->setup[SETUP_PATH], RTLD_NOW | RTLD_LOCAL);
  struct link_map *map;
  if (!library || dlinfo(library, RTLD_DI_LINKMAP, &map)) fail_to_load();
  base = map->l_addr;
  for (int index = 0; index < shared->setup[SETUP_BINDINGS]; index++) {
    const double *fields = shared->bindings[index];
    struct binding *binding = &bindings[index];
    *(void **)&binding->function = dlsym(library, shared->text + (size_t)fields[BINDING_SYMBOL]);
    if (!binding->function) fail_to_load();
    binding->fallback = binding_at(fields[BINDING_FALLBACK]);
    binding->first = binding_at(fields[BINDING_FIRST]);
    binding->after = binding_at(fields[BINDING_AFTER]);
    binding->needs = (uint16_t)fields[BINDING_NEEDS];
    binding->makes = (uint16_t)fields[BINDING_MAKES];
    binding->takes = (uint16_t)fields[BINDING_TAKES];
    binding->index = (uint8_t)index;
    binding->effect = (uint8_t)fields[BINDING_EFFECT];
    binding->traits = (uint8_t)fields[BINDING_TRAITS];
    for (int at = 0; at < MAX_ARGUMENTS; at++) {
      binding->roles[at] = (uint8_t)fields[BINDING_ROLES + at];
      binding->constants[at] = (uintptr_t)(intptr_t)fields[BINDING_CONSTANTS + at];
    }
  }
  for (int hook = 0; hook < HOOKS; hook++) hooks[hook] = binding_at(shared->setup[SETUP_HOOKS + hook]);
  /* A library's own handlers would keep the stack from being recorded. */
  death_catch_signals();
  doing->stage = STAGE_IDLE;
}

uintptr_t library_base(void) {
  return base;
}

const struct binding *library_route(uint8_t kind, uint8_t via) {
  int index = kind < MAX_KINDS ? shared->routes[kind][shared->vias[via]] : -1;
  return index < 0 ? NULL : &bindings[index];
}

/* Every argument and result is a word, and a function ignores those that it does not have. A status is left in
 * ROLE_OUT. */
uintptr_t library_call(const struct binding *binding, uintptr_t arguments[ROLES], enum stage stage) {
  uintptr_t out = 0, words[MAX_ARGUMENTS];
  static uint64_t scratch[8192];
  if (binding->after) library_call(binding->after, arguments, stage);
  arguments[ROLE_OUT] = (uintptr_t)&out;
  arguments[ROLE_FLAGS] = arguments[ROLE_ALIGNMENT] ? (uintptr_t)__builtin_ctzl(arguments[ROLE_ALIGNMENT]) : 0;
  arguments[ROLE_BIT] = arguments[ROLE_CHOICE] & 1;
  arguments[ROLE_SCRATCH] = (uintptr_t)scratch;
  arguments[ROLE_TEXT] = (uintptr_t)shared->text;
  for (int at = 0; at < MAX_ARGUMENTS; at++) words[at] = arguments[binding->roles[at]] + binding->constants[at];
  vitals->progress++;
  doing->has_system_fault = doing->was_denied_memory = false;
  bool is_large = doing->request_bytes >= LARGE_BYTES && doing->request_bytes < VAST_BYTES && doing->cost != COST_ARENA;
  double start_ms = is_large ? thread_cpu_ms() : 0;
  doing->stage = stage;
  uintptr_t result = binding->function(words[0], words[1], words[2], words[3], words[4], words[5]);
  doing->stage = STAGE_IDLE;
  double spent_ms = is_large ? thread_cpu_ms() - start_ms : 0;
  if (spent_ms >= SLOW_MS) note_slow(doing->request_bytes, doing->cost, spent_ms);
  arguments[ROLE_OUT] = result;
  if (binding->traits & TRAIT_ANSWERS_OUT) return (int)result == 0 ? out : 0;
  return result;
}

uintptr_t library_object_end(uintptr_t address) {
  size_t low = 0, high = (size_t)shared->setup[SETUP_OBJECTS];
  while (low < high) {
    size_t middle = (low + high) / 2;
    uintptr_t start = base + (uintptr_t)shared->objects[middle][0], end = start + (size_t)shared->objects[middle][1];
    if (address >= start && address < end) return end;
    if (address < start)
      high = middle;
    else
      low = middle + 1;
  }
  return 0;
}

static int find_segments(struct dl_phdr_info *object, size_t size, void *unused) {
  (void)size, (void)unused;
  if (object->dlpi_addr != base) return 0;
  uintptr_t read_only_end = 0;
  const ElfW(Phdr) *end = object->dlpi_phdr + object->dlpi_phnum;
  for (const ElfW(Phdr) *header = object->dlpi_phdr; header < end; header++)
    if (header->p_type == PT_GNU_RELRO) read_only_end = page_below(base + header->p_vaddr + header->p_memsz);
  for (const ElfW(Phdr) *header = object->dlpi_phdr; header < end && segment_count < MAX_SEGMENTS; header++) {
    struct segment segment = {.start = larger(page_below(base + header->p_vaddr), read_only_end),
                              .end = page_above(base + header->p_vaddr + header->p_memsz),
                              .file_end = page_above(base + header->p_vaddr + header->p_filesz)};
    if (header->p_type == PT_LOAD && (header->p_flags & PF_W) && segment.start < segment.end)
      segments[segment_count++] = segment;
  }
  return 1;
}

static size_t page_count(const struct segment *segment) {
  return (segment->end - segment->start) / page_bytes;
}

static void copy_segment(const struct segment *segment, char *to, const char *from) {
  for (size_t page = 0; page < page_count(segment); page++)
    if (segment->is_copied[page]) copy_unseen(to + page * page_bytes, from + page * page_bytes, page_bytes);
}

/* Returns how many pages have been touched that were not at first. */
static size_t find_touched(const struct segment *segment) {
  size_t count = 0;
  if (mincore((void *)segment->start, segment->end - segment->start, segment->is_touched))
    memset(segment->is_touched, 1, page_count(segment));
  for (size_t page = 0; page < page_count(segment); page++)
    count += segment->is_touched[page] = (segment->is_touched[page] & 1) && !segment->is_copied[page];
  return count;
}

void library_keep_start(void) {
  /* What it keeps in the system's memory would be out of step with its static data. */
  if (system_has_memory()) return;
  dl_iterate_phdr(find_segments, NULL);
  for (struct segment *segment = segments; segment < segments + segment_count; segment++) {
    size_t pages = page_count(segment);
    segment->is_copied = own_memory(2 * pages, MAP_PRIVATE, -1);
    segment->is_touched = segment->is_copied + pages;
    segment->copy = own_memory(pages * page_bytes, MAP_PRIVATE, -1);
    find_touched(segment);
    for (size_t page = 0; page < pages; page++)
      segment->is_copied[page] = segment->is_touched[page] || segment->start + page * page_bytes < segment->file_end;
    copy_segment(segment, segment->copy, (char *)segment->start);
  }
  has_kept_start = vitals->can_return = true;
}

/* Clearing a page is far cheaper than getting a new one, until most of those cleared are from cases long past. */
static void clear_segment(struct segment *segment) {
  size_t touched = find_touched(segment);
  if (segment->case_pages == 0) segment->case_pages = touched;
  if (touched > larger(ALWAYS_CLEARED_PAGES, CLEARED_PER_NEW_PAGE * segment->case_pages)) {
    raw_call(SYS_madvise, (long)segment->file_end, (long)(segment->end - segment->file_end), MADV_DONTNEED, 0, 0, 0);
    segment->case_pages = 0;
    return;
  }
  for (size_t page = 0; page < page_count(segment); page++)
    if (segment->is_touched[page]) clear_unseen((char *)segment->start + page * page_bytes, page_bytes);
}

bool library_return_to_start(void) {
  if (!has_kept_start) return false;
  system_release_all();
  for (struct segment *segment = segments; segment < segments + segment_count; segment++) {
    long size = (long)(segment->end - segment->start);
    /* The target may have made guard pages of some. */
    if (system_has_protected()) raw_call(SYS_mprotect, (long)segment->start, size, PROT_READ | PROT_WRITE, 0, 0, 0);
    if (segment->file_end < segment->end) clear_segment(segment);
    copy_segment(segment, (char *)segment->start, segment->copy);
  }
  return true;
}

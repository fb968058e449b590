/* Loads the target, and can put its static data back as it was. */
#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "runner.h"

#define MAX_SEGMENTS 4
#define ALWAYS_CLEARED_PAGES 512
#define CLEARED_PER_NEW_PAGE 32

static const char *loaded_path, *original_path;
static uintptr_t base;

static struct segment {
  uintptr_t start, end;
  uintptr_t file_end; /* past this, pages start as zeros */
  char *copy;
  unsigned char *is_copied, *is_touched; /* for each page */
  size_t case_pages;                     /* how many one case has touched */
} segments[MAX_SEGMENTS];
static int segment_count;

static _Noreturn void fail_to_load(const char *why) {
  fprintf(stderr, "%s\n", why);
  _exit(1);
}

/* A library that was linked with no -l counts on its program for these, as most programs have them. */
static void *open_library(const char *path) {
  static const char *const USUAL[] = {"libm.so.6", "libgcc_s.so.1", "libstdc++.so.6"};
  void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
  for (size_t at = 0; !library && at < sizeof USUAL / sizeof *USUAL; at++) {
    dlopen(USUAL[at], RTLD_NOW | RTLD_GLOBAL);
    library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
  }
  return library;
}

void library_load(struct runner *runner) {
  static target_function functions[MAX_BINDINGS];
  const struct shared *shared = runner->shared;
  loaded_path = shared->text + shared->library.path;
  original_path = shared->text + shared->library.original_path;
  void *library = open_library(loaded_path);
  struct link_map *map;
  if (!library || dlinfo(library, RTLD_DI_LINKMAP, &map)) fail_to_load(dlerror());
  base = map->l_addr;
  for (uint32_t at = 0; at < shared->library.binding_count; at++)
    if (!(*(void **)&functions[at] = dlsym(library, shared->text + shared->bindings[at].symbol)))
      fail_to_load(dlerror());
  runner->player.functions = functions;
}

/* A library that asks where it lies means to find the files beside it, which a copy lacks. */
EXPORTED int dladdr(const void *address, Dl_info *info) {
  int is_found = REAL(dladdr)(address, info);
  if (is_found && loaded_path && info->dli_fname && strcmp(info->dli_fname, loaded_path) == 0)
    info->dli_fname = original_path;
  return is_found;
}

uintptr_t library_base(void) {
  return base;
}

uintptr_t library_object_end(const struct shared *shared, uintptr_t address) {
  size_t low = 0, high = shared->library.object_count;
  while (low < high) {
    size_t middle = (low + high) / 2;
    uintptr_t start = base + (uintptr_t)shared->objects[middle].offset,
              end = start + (size_t)shared->objects[middle].size;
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
  return (segment->end - segment->start) / page_bytes();
}

static void copy_segment(const struct segment *segment, char *to, const char *from) {
  for (size_t page = 0; page < page_count(segment); page++)
    if (segment->is_copied[page]) copy_unseen(to + page * page_bytes(), from + page * page_bytes(), page_bytes());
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
  dl_iterate_phdr(find_segments, NULL);
  for (struct segment *segment = segments; segment < segments + segment_count; segment++) {
    size_t pages = page_count(segment);
    segment->is_copied = own_memory(2 * pages);
    segment->is_touched = segment->is_copied + pages;
    segment->copy = own_memory(pages * page_bytes());
    find_touched(segment);
    for (size_t page = 0; page < pages; page++)
      segment->is_copied[page] = segment->is_touched[page] || segment->start + page * page_bytes() < segment->file_end;
    copy_segment(segment, segment->copy, (char *)segment->start);
  }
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
    if (segment->is_touched[page]) clear_unseen((char *)segment->start + page * page_bytes(), page_bytes());
}

void library_return_to_start(bool may_be_protected) {
  for (struct segment *segment = segments; segment < segments + segment_count; segment++) {
    /* The target may have made guard pages of some. */
    if (may_be_protected) raw_open_pages(segment->start, segment->end - segment->start);
    if (segment->file_end < segment->end) clear_segment(segment);
    copy_segment(segment, (char *)segment->start, segment->copy);
  }
}

// Where pools get their memory, and how they give it back.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <unistd.h>

#include "choices.h"

#ifndef __wasm__
#include <sys/mman.h>
#endif

#define IS_MAPPED (SOURCE == SOURCE_MMAP_PRIVATE || SOURCE == SOURCE_MMAP_SHARED)
#define PURGES (TRIM == TRIM_DONTNEED || TRIM == TRIM_FREE)
// Shared pages keep their contents through MADV_DONTNEED, and any page may keep them through MADV_FREE.
#define PURGE_ZEROES (TRIM == TRIM_DONTNEED && SOURCE != SOURCE_MMAP_SHARED)

static inline size_t smaller(size_t a, size_t b) {
  return a < b ? a : b;
}
static inline size_t larger(size_t a, size_t b) {
  return a > b ? a : b;
}
static inline size_t round_up(size_t size, size_t unit) {
  return (size + unit - 1) & ~(unit - 1);
}
static inline char *align_up(char *address, size_t unit) {
  return address + (-(uintptr_t)address & (unit - 1));
}
static inline char *align_down(char *address, size_t unit) {
  return address - ((uintptr_t)address & (unit - 1));
}

static inline size_t page_size(void) {
#ifdef __wasm__
  return 65536;
#else
  return (size_t)sysconf(_SC_PAGESIZE);
#endif
}

// Gives zeroed memory, or null. Memory from the system is whole pages.
static inline char *source_acquire(size_t size) {
#if SOURCE == SOURCE_STATIC
  static _Alignas(64) char memory[GROWS ? MEMORY_LIMIT : POOL_SIZE];
  static size_t used;
  if (size > sizeof memory - used) return NULL;
  used += size;
  return memory + used - size;
#elif IS_MAPPED
  int protection = COMMIT == COMMIT_EAGER ? PROT_READ | PROT_WRITE : PROT_NONE;
  int sharing = SOURCE == SOURCE_MMAP_SHARED ? MAP_SHARED : MAP_PRIVATE;
  void *start = mmap(NULL, round_up(size, page_size()), protection, sharing | MAP_ANONYMOUS, -1, 0);
  return start == MAP_FAILED ? NULL : start;
#elif SOURCE == SOURCE_SBRK
  char *end = sbrk(0);
  if (end == (char *)-1) return NULL;
  size_t padding = (size_t)(align_up(end, page_size()) - end);
  char *start = sbrk((intptr_t)(padding + round_up(size, page_size())));
  return start == (char *)-1 ? NULL : start + padding;
#else
  (void)size;
  return NULL;
#endif
}

// False if the memory is still held.
static inline bool source_release(char *start, size_t size) {
  size = round_up(size, page_size());
#if IS_MAPPED
  return munmap(start, size) == 0;
#elif SOURCE == SOURCE_SBRK && !defined(__wasm__)
  return sbrk(0) == start + size && sbrk(-(intptr_t)size) != (void *)-1;
#else
  (void)start, (void)size;
  return false;
#endif
}

// Lets the system have the whole pages in a range. True if they now read as zeros.
static inline bool source_purge(char *start, char *end) {
#if PURGES
  start = align_up(start, page_size());
  end = align_down(end, page_size());
  int advice = TRIM == TRIM_FREE ? MADV_FREE : MADV_DONTNEED;
  return start < end && madvise(start, (size_t)(end - start), advice) == 0 && PURGE_ZEROES;
#else
  (void)start, (void)end;
  return false;
#endif
}

static inline bool source_protect(char *start, char *end, bool is_accessible) {
#if COMMIT != COMMIT_EAGER
  return mprotect(start, (size_t)(end - start), is_accessible ? PROT_READ | PROT_WRITE : PROT_NONE) == 0;
#else
  (void)start, (void)end, (void)is_accessible;
  return true;
#endif
}

/*
 * A thread-caching allocator with lock-free paths. Built with -DFAULT=NAME it has one of the faults below; without,
 * none.
 *
 * Each thread owns a heap, and each heap owns pages of one size class. The owner frees to a page's own list; any other
 * thread pushes onto the page's atomic one. A thread that ends leaves its pages as orphans, for others to adopt. Empty
 * pages go to a lock-free stack. Large blocks are mappings, some of which are kept under a spin lock.
 */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

enum fault {
  NONE,
  OWNER_AFTER_EXIT,     /* an orphan still names the heap of the thread that ended */
  REMOTE_FREES_IGNORED, /* a page that has been full is never asked for its remote frees */
  ORPHANS_FORGOTTEN,    /* the orphans of one thread replace those of another */
  FIRST_CALL_FREE,      /* a thread without a heap takes itself for the owner of an orphan */
  STALE_LINK,           /* a push that has to retry keeps the link from its first try */
  TORN_COLLECT,         /* remote frees are taken with a load and a store, so one in between is lost */
  ABA,                  /* the stack of pages has no tag */
  LAZY_INIT,            /* the flag is raised before the work is done */
  LOCK_ORDER,           /* two locks are taken in both orders */
  TORN_BUMP,            /* fresh pages are counted with a load and a store */
  TORN_LOCK,            /* the spin lock is tested, and then set */
  ADOPT_UNLOCKED,       /* the first orphan is chosen before the lock is taken */
  EARLY_PUBLISH,        /* a remote free writes its link after the block is on the list */
  LOCK_KEPT,            /* a thread that finds its orphan gone returns with the lock held */
};
#ifndef FAULT
#define FAULT NONE
#endif

#define PAGE_BYTES ((size_t)1 << 16)
#define PAGE_COUNT 2048
#define HEADER_BYTES 64
#define CLASSES 11
#define LARGEST_SMALL ((size_t)16 << (CLASSES - 1))
#define KEPT_MAPPINGS 4
#define MAX_HEAPS 64

const size_t allocheck_alignment = 16;
const size_t allocheck_threads = 4;

struct block {
  struct block *next;
};

struct page {
  _Atomic(struct heap *) owner;
  _Atomic(struct block *) remote;
  struct block *local;
  struct page *next;
  uint32_t size_class, used, carved;
  _Atomic uint32_t next_empty;
};

struct heap {
  struct page *pages[CLASSES];
  bool is_taken;
};

struct mapping {
  size_t bytes;
};

static _Atomic(char *) region;
static atomic_bool is_ready;
static atomic_uint fresh_count, large_count;
/* A tag in the upper half, and in the lower a page's number, counting from 1. */
static _Atomic uint64_t empty_top;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;
static pthread_mutex_t heaps_lock = PTHREAD_MUTEX_INITIALIZER, orphans_lock = PTHREAD_MUTEX_INITIALIZER;
static struct heap heaps[MAX_HEAPS];
static _Atomic(struct page *) orphans[CLASSES];
static unsigned adoption_count;
static atomic_bool kept_lock;
static struct mapping *kept[KEPT_MAPPINGS];
static _Thread_local struct heap *own_heap;

static void *map(size_t bytes) {
  void *start = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return start == MAP_FAILED ? NULL : start;
}

static struct page *page_numbered(uint32_t number) {
  return (struct page *)(region + (number - 1) * PAGE_BYTES);
}

static uint64_t tagged(uint64_t old_top, uint32_t number) {
  return FAULT == ABA ? number : ((old_top >> 32) + 1) << 32 | number;
}

static void push_empty(struct page *page) {
  uint32_t number = (uint32_t)(((char *)page - region) / PAGE_BYTES) + 1;
  uint64_t top = empty_top;
  do page->next_empty = (uint32_t)top;
  while (!atomic_compare_exchange_weak(&empty_top, &top, tagged(top, number)));
}

static struct page *take_empty(void) {
  for (uint64_t top = empty_top; (uint32_t)top != 0;) {
    struct page *page = page_numbered((uint32_t)top);
    if (atomic_compare_exchange_weak(&empty_top, &top, tagged(top, page->next_empty))) return page;
  }
  if (fresh_count >= PAGE_COUNT - MAX_HEAPS) return NULL;
  if (FAULT != TORN_BUMP) return page_numbered(++fresh_count);
  unsigned number = fresh_count + 1;
  fresh_count = number;
  return page_numbered(number);
}

static void push_remote(struct page *page, struct block *block) {
  struct block *first = page->remote;
  if (FAULT == EARLY_PUBLISH) {
    block->next = atomic_exchange(&page->remote, block);
    return;
  }
  block->next = first;
  while (!atomic_compare_exchange_weak(&page->remote, &first, block))
    if (FAULT != STALE_LINK) block->next = first;
}

static void collect(struct page *page) {
  struct block *block = page->remote;
  if (!block) return;
  if (FAULT == TORN_COLLECT)
    page->remote = NULL;
  else
    block = atomic_exchange(&page->remote, NULL);
  for (struct block *next; block; block = next, page->used--) {
    next = block->next;
    block->next = page->local;
    page->local = block;
  }
}

static void leave(void *heap_of_thread) {
  struct heap *heap = heap_of_thread;
  pthread_mutex_lock(&heaps_lock);
  pthread_mutex_lock(&orphans_lock);
  for (int size_class = 0; size_class < CLASSES; size_class++) {
    if (FAULT == ORPHANS_FORGOTTEN && heap->pages[size_class]) orphans[size_class] = NULL;
    for (struct page *page; (page = heap->pages[size_class]);) {
      heap->pages[size_class] = page->next;
      if (FAULT != OWNER_AFTER_EXIT) page->owner = NULL;
      page->next = orphans[size_class];
      orphans[size_class] = page;
    }
  }
  heap->is_taken = false;
  own_heap = NULL;
  pthread_mutex_unlock(&orphans_lock);
  pthread_mutex_unlock(&heaps_lock);
}

static void start_up(void) {
  pthread_key_create(&exit_key, leave);
  region = map(PAGE_COUNT * PAGE_BYTES);
}

static struct heap *enter(void) {
  if (FAULT != LAZY_INIT) {
    pthread_once(&once, start_up);
    if (!region) return NULL;
  } else if (!atomic_exchange(&is_ready, true)) {
    start_up();
    if (!region) return is_ready = false, NULL;
  }
  pthread_mutex_lock(&heaps_lock);
  for (struct heap *heap = heaps; heap < heaps + MAX_HEAPS && !own_heap; heap++)
    if (!heap->is_taken) (own_heap = heap)->is_taken = true;
  pthread_mutex_unlock(&heaps_lock);
  pthread_setspecific(exit_key, own_heap);
  return own_heap;
}

static struct page *adopt(uint32_t size_class) {
  struct page *page = orphans[size_class];
  if (!page) return NULL;
  pthread_mutex_lock(&orphans_lock);
  if (FAULT != ADOPT_UNLOCKED) page = orphans[size_class];
  if (FAULT == LOCK_KEPT && !page) return NULL;
  if (page) orphans[size_class] = page->next;
  if (FAULT != LOCK_ORDER) pthread_mutex_unlock(&orphans_lock);
  pthread_mutex_lock(&heaps_lock);
  adoption_count++;
  pthread_mutex_unlock(&heaps_lock);
  if (FAULT == LOCK_ORDER) pthread_mutex_unlock(&orphans_lock);
  return page;
}

static void *take_from(struct page *page) {
  size_t size = (size_t)16 << page->size_class;
  bool is_carved = HEADER_BYTES + (page->carved + 1) * size > PAGE_BYTES;
  if (!page->local && !(FAULT == REMOTE_FREES_IGNORED && is_carved)) collect(page);
  struct block *block = page->local;
  if (block)
    page->local = block->next;
  else if (!is_carved)
    block = (struct block *)((char *)page + HEADER_BYTES + page->carved++ * size);
  page->used += block != NULL;
  return block;
}

static void *take_small(uint32_t size_class) {
  struct heap *heap = own_heap ? own_heap : enter();
  if (!heap) return NULL;
  for (struct page **link = &heap->pages[size_class];;) {
    struct page *page = *link;
    if (page) {
      *link = page->next;
    } else if (!(page = adopt(size_class))) {
      if (!(page = take_empty())) return NULL;
      page->local = NULL;
      page->size_class = size_class;
      page->used = page->carved = 0;
    }
    page->owner = heap;
    void *block = take_from(page);
    /* One with room moves to the front. */
    if (block) link = &heap->pages[size_class];
    page->next = *link;
    *link = page;
    if (block) return block;
    link = &page->next;
  }
}

static void free_small(struct page *page, struct block *block) {
  if (page->owner != own_heap || (!own_heap && FAULT != FIRST_CALL_FREE)) return push_remote(page, block);
  block->next = page->local;
  page->local = block;
  if (--page->used > 0) return;
  struct page **link = &own_heap->pages[page->size_class];
  while (*link != page) link = &(*link)->next;
  *link = page->next;
  push_empty(page);
}

/* Returns the mapping that was kept in that slot. */
static struct mapping *swap_kept(size_t bytes, struct mapping *mapping) {
  if (FAULT == TORN_LOCK) {
    while (kept_lock) sched_yield();
    kept_lock = true;
  }
  while (FAULT != TORN_LOCK && atomic_exchange(&kept_lock, true)) continue;
  struct mapping **slot = &kept[bytes / PAGE_BYTES % KEPT_MAPPINGS], *old = *slot;
  *slot = mapping;
  kept_lock = false;
  return old;
}

static void *take_large(size_t size) {
  if (size > (size_t)1 << 40) return NULL;
  size_t bytes = (size + HEADER_BYTES + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
  struct mapping *mapping = swap_kept(bytes, NULL);
  if (mapping && mapping->bytes != bytes) munmap(mapping, mapping->bytes), mapping = NULL;
  if (!mapping && !(mapping = map(bytes))) return NULL;
  mapping->bytes = bytes;
  large_count++;
  return (char *)mapping + HEADER_BYTES;
}

static struct page *page_of(void *block) {
  char *start = region;
  size_t offset = (uintptr_t)block - (uintptr_t)start;
  return start && offset < PAGE_COUNT * PAGE_BYTES ? page_numbered((uint32_t)(offset / PAGE_BYTES) + 1) : NULL;
}

void *allocheck_malloc(void *unused, size_t size) {
  (void)unused;
  if (size > LARGEST_SMALL) return take_large(size);
  return take_small(size <= 16 ? 0 : 60 - (uint32_t)__builtin_clzl(size - 1));
}

void allocheck_free(void *unused, void *block) {
  (void)unused;
  if (!block) return;
  struct page *page = page_of(block);
  if (page) return free_small(page, block);
  struct mapping *mapping = (struct mapping *)((char *)block - HEADER_BYTES);
  large_count--;
  if ((mapping = swap_kept(mapping->bytes, mapping))) munmap(mapping, mapping->bytes);
}

size_t allocheck_usable_size(void *unused, void *block) {
  (void)unused;
  const struct page *page = page_of(block);
  return page ? (size_t)16 << page->size_class
              : ((struct mapping *)((char *)block - HEADER_BYTES))->bytes - HEADER_BYTES;
}

void *allocheck_realloc(void *unused, void *block, size_t size) {
  size_t old_size = block ? allocheck_usable_size(unused, block) : 0;
  if (block && size <= old_size && size > old_size / 2) return block;
  void *moved = allocheck_malloc(unused, size);
  if (!moved || !block) return moved;
  memcpy(moved, block, size < old_size ? size : old_size);
  allocheck_free(unused, block);
  return moved;
}

/* A block that is lost now and then does no other harm, so that fault needs the count to show soon. */
#ifdef COUNTS_BLOCKS
size_t allocheck_live_blocks(void *unused) {
  (void)unused;
  size_t count = large_count;
  for (uint32_t number = 1; number <= fresh_count; number++) {
    count += page_numbered(number)->used;
    for (const struct block *block = page_numbered(number)->remote; block; block = block->next) count--;
  }
  return count;
}
#endif

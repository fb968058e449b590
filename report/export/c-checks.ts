/** What an exported C program does before and after each call. The functions that it declares are written for the case. */
export const C_CHECKS: string = `
static size_t usable_size(void *pointer, int origin);
static void ask_allocator(const char *property_of_count);

// What is known of a call: it keeps an alignment, it zeroes, it is the usual malloc, or the realloc(NULL) that must agree with that.
enum { ALIGNED = 1, ZEROED = 2, MALLOC = 4, REALLOC_NULL = 8 };
// The size and heap of the plain block that the last call freed.
static size_t freed_bytes;
static int freed_heap;

static void check_agreement(int traits, int is_granted) {
  static size_t bytes;
  static int counts[2][2];
  int is_twin = (traits & REALLOC_NULL) != 0;
  if (!(traits & (MALLOC | REALLOC_NULL)) || now.heap) return;
  if (bytes != now.bytes || counts[is_twin][!is_granted]) counts[0][0] = counts[0][1] = counts[1][0] = counts[1][1] = 0;
  bytes = now.bytes;
  if (++counts[is_twin][is_granted] >= 4 && counts[!is_twin][!is_granted] >= 4)
    FAIL("agreement: of malloc(%zu) and realloc(NULL, %zu), one is always granted, and the other never", bytes, bytes);
}

static void refused(int traits) {
  refusals++;
  if (REUSES && (traits & MALLOC) && now.bytes && now.bytes == freed_bytes && now.heap == freed_heap)
    FAIL("reclaim: a block of %zu bytes was just freed, but that size is refused", now.bytes);
  if (now.old.start && now.bytes == 0 && RESIZE_TO_ZERO_FREES) forget(now.id);
  check_block(now.id, "failure-atomic");
}

static void granted(unsigned char *pointer, int traits, int origin) {
  int id = now.id;
  size_t size = now.bytes, asked = traits & ALIGNED ? now.alignment : 0, owed = ALIGNMENT;
  uintptr_t start = (uintptr_t)pointer;
  if (now.overflows) FAIL("bounds: %zu * %zu overflows, but the call returned %p", now.count, now.size, (void *)pointer);
  if (size > UINTPTR_MAX - start || (uint64_t)size >> 48) FAIL("bounds: a request for %zu bytes returned %p", size, (void *)pointer);
  if (size && !IS_INSIDE(start, start + size)) FAIL("bounds: block %d (%zu bytes at %p) is not inside the arena", id, size, (void *)pointer);
  while (owed > 1 && owed > size) owed /= 2;
  if (asked) owed = asked;
  if (start % owed) FAIL("alignment: block %d at %p is not aligned to %zu", id, (void *)pointer, owed);
  size_t usable = usable_size(pointer, origin);
  if (usable < size || usable > UINTPTR_MAX - start || (usable && !IS_INSIDE(start, start + usable)))
    FAIL("usable-size: block %d, of %zu bytes, has a usable size of %zu", id, size, usable);
  uintptr_t end = start + (usable ? usable : 1);
  forget(id);
  for (int other = 0; other < BLOCKS; other++) {
    uintptr_t at = (uintptr_t)block[other].start;
    if (at && at < end && start < at + (block[other].usable ? block[other].usable : 1))
      FAIL("no-overlap: block %d (%zu bytes at %p) overlaps block %d (%zu bytes at %p)", id, usable, (void *)pointer, other,
           block[other].usable, (void *)at);
  }
  if (start < lowest) lowest = start;
  if (end > highest) highest = end;
  size_t written = (traits & ZEROED) && HAS_REZALLOC ? size : usable, kept = size < now.old.size ? size : now.old.size;
  block[id] = (struct block){pointer, size, usable, written, asked, now.old.start ? now.old.generation + 1 : 0, now.heap, origin, traits & ZEROED};
  live_count++;
  check(id, now.old.generation, kept, "contents");
  EACH_BYTE(i, traits & ZEROED ? size - kept : 0)
  if (pointer[kept + i]) FAIL("zeroed: byte %zu of block %d is not zero", kept + i, id);
  fill(id, written);
}

static void answered(void *pointer, int traits, int origin) {
  STILL_ALIVE();
  check_agreement(traits, pointer != NULL);
  if (pointer) granted((unsigned char *)pointer, traits, origin);
  else refused(traits);
  freed_bytes = 0;
  ask_allocator(pointer ? "leak-accounting" : "failure-atomic");
}

// For a function that answers with an error code, and leaves the pointer in an argument.
HELPER void *out;
HELPER void *unless_error(int code) {
  int is_sound = code == 0 ? out || !now.bytes : code == ENOMEM || (code == EINVAL && (now.alignment < sizeof out || now.alignment > 4096 || now.bytes - 1 >= INT32_MAX));
  if (!is_sound) FAIL("failure-atomic: a request for %zu bytes was refused with the code %d, not with ENOMEM", now.bytes, code);
  void *pointer = code ? NULL : out;
  return out = NULL, pointer;
}

HELPER size_t logarithm(size_t power) { return power > 1 ? 1 + logarithm(power / 2) : 0; }

// Each of these says whether its call applies, and gets it ready.
static int may_create(int id, int heap, size_t count, size_t size, size_t alignment) {
  int overflows = size && count > SIZE_MAX / size;
  now = (struct request){id, heaps[heap] ? heap : 0, overflows, count, size, overflows ? SIZE_MAX : count * size, alignment, {0}};
  return !block[id].start && !(now.bytes > MAX_SIZE);
}

static int may_free(int id) {
  check_block(id, "contents");
  now = (struct request){id, block[id].heap, 0, 1, block[id].size, block[id].size, block[id].alignment, block[id]};
  return block[id].start != NULL;
}

HELPER int may_resize(int id, size_t size) {
  if (!may_free(id) || size > MAX_SIZE || (size == 0 && !RESIZES_TO_ZERO)) return 0;
  now.size = now.bytes = size;
  fill(id, size < now.old.size ? size : now.old.size);
  return 1;
}

HELPER int may_use_heap(int heap) {
  now = (struct request){.heap = heaps[heap] ? heap : 0};
  return 1;
}

static void completed(void) {
  STILL_ALIVE();
  freed_bytes = now.old.generation || now.old.alignment ? 0 : now.old.size;
  freed_heap = now.heap;
  if (now.old.start) forget(now.id);
  ask_allocator("leak-accounting");
}

HELPER void end_heap(int keeps_blocks) {
  check_all();
  for (int id = 0; id < BLOCKS; id++) {
    if (block[id].heap != now.heap) continue;
    block[id].heap = 0;
    if (!keeps_blocks) forget(id);
  }
}
`;

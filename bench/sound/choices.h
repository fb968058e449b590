// The -D macros that pick one allocator of the family, with their defaults. members.ts draws them.
#pragma once

#define FIT_FIRST 1
#define FIT_BEST 2
#define FIT_NEXT 3
#define FIT_SEGREGATED 4
#define FIT_BUDDY 5
#define FIT_BUMP 6
#define FIT_SLOTS 7
#ifndef FIT
#define FIT FIT_FIRST
#endif
#ifndef DEFERS_MERGING
#define DEFERS_MERGING 0
#endif
// With 0, a pool of slots takes the size of its first block, and keeps it until it is empty.
#ifndef SLOT_SIZE
#define SLOT_SIZE 0
#endif
// The most blocks in one pool; 0 is as many as fit.
#ifndef SLOT_COUNT
#define SLOT_COUNT 0
#endif
#ifndef HAS_HEADERS
#define HAS_HEADERS 1
#endif
#ifndef ALIGNMENT
#define ALIGNMENT 16
#endif

#define SOURCE_STATIC 1
#define SOURCE_ARENA 2
#define SOURCE_MMAP_PRIVATE 3
#define SOURCE_MMAP_SHARED 4
#define SOURCE_SBRK 5
#ifndef SOURCE
#define SOURCE SOURCE_STATIC
#endif
#ifndef POOL_SIZE
#define POOL_SIZE 1048576
#endif
// A heap that grows adds pools, up to MEMORY_LIMIT bytes. In an arena, it takes regions.
#ifndef GROWS
#define GROWS 0
#endif
#ifndef MEMORY_LIMIT
#define MEMORY_LIMIT 33554432
#endif

#define TRIM_NONE 1
#define TRIM_UNMAP 2 // by munmap, or by lowering the break
#define TRIM_DONTNEED 3
#define TRIM_FREE 4
#ifndef TRIM
#define TRIM TRIM_NONE
#endif
#ifndef TRIMS_ON_FREE
#define TRIMS_ON_FREE 0
#endif

#define COMMIT_EAGER 1
#define COMMIT_MPROTECT 2
#define COMMIT_ON_FAULT 3
#ifndef COMMIT
#define COMMIT COMMIT_EAGER
#endif

#ifndef QUARANTINE_BLOCKS
#define QUARANTINE_BLOCKS 0
#endif
#ifndef QUARANTINE_BYTES
#define QUARANTINE_BYTES 0
#endif
#ifndef FREE_BATCH
#define FREE_BATCH 0
#endif
// Deferred frees are also drained by every Nth request; 0 leaves them to a full batch or a poke.
#ifndef DRAIN_PERIOD
#define DRAIN_PERIOD 0
#endif
#ifndef CACHE_BLOCKS
#define CACHE_BLOCKS 0
#endif
// With 0, cached blocks only cool down, as where reuse is delayed for safety.
#ifndef CACHE_SERVES
#define CACHE_SERVES 1
#endif
#ifndef DECAY_MS
#define DECAY_MS 1000
#endif

#define TIMER_CALLS 1 // a millisecond for each reading, where there is no clock
#define TIMER_CLOCK_GETTIME 2
#define TIMER_GETTIMEOFDAY 3
#define TIMER_TIME 4
#ifndef TIMER
#define TIMER TIMER_CALLS
#endif

#define WAIT_NONE 1
#define WAIT_NANOSLEEP 2
#define WAIT_POLL 3
#define WAIT_CONDITION 4
#define WAIT_SPIN 5
#ifndef WAIT
#define WAIT WAIT_NONE
#endif

#ifndef ZERO_IS_NULL
#define ZERO_IS_NULL 0
#endif
#define REALLOC_ZERO_FREES 1
#define REALLOC_ZERO_KEEPS 2
#define REALLOC_ZERO_SHRINKS 3
#ifndef REALLOC_ZERO
#define REALLOC_ZERO REALLOC_ZERO_FREES
#endif

// An abort refuses every request. A trap is only for one of 1 GiB or more, and any other gets null.
#define REFUSAL_NULL 1
#define REFUSAL_ERRNO 2
#define REFUSAL_ABORT 3
#define REFUSAL_TRAP 4
#ifndef REFUSAL
#define REFUSAL REFUSAL_NULL
#endif

// These are off unless defined as 1, and are only read by #if:
//   functions: HAS_CALLOC, HAS_REALLOC, HAS_REZALLOC, HAS_ALIGNED, HAS_FREE_SIZED, HAS_USABLE_SIZE, HAS_CHECK,
//              HAS_COUNTERS, HAS_POKE, HAS_HEAPS
//   promises:  TAKES_NULL, PROMISES_COALESCING, PROMISES_REUSE

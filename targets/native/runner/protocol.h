/*
 * What the runner and Node say to each other. protocol.ts reads the enums and structs from this file.
 *
 * Node writes a job to one pipe and reads replies from another. All else lies in one file, which the runner maps and
 * Node reads and writes at fixed places: `struct shared`.
 */
#pragma once
#include "../player/records.h"

enum limit {
  MAX_THREADS = 64,
  MAX_ROUTES = 16384, /* a row of MAX_VIAS for each kind of operation */
  MAX_VIAS = 256,
  MAX_OBJECTS = 256,
  TEXT_BYTES = 32768,
  ENVIRONMENT_BYTES = 16384,
  STACK_BYTES = 16384,
  SLICE_OPERATIONS = 16384,
  SLICE_WORDS = 61440, /* at 30 bytes an operation */
  LOG_EVENTS = 16384,
};

enum thread_mode { MODE_NONE, MODE_LISTED, MODE_SEEDED, MODE_FREE };
enum lazy_free { LAZY_DROPPED, LAZY_KEPT, LAZY_MIXED };

/* What a job does, in this order. One with no steps answers REPLY_FULL. */
enum step {
  STEP_KEEP_START = 1, /* remember the target's first state, so that later cases can return to it */
  STEP_BEGIN = 2,
  STEP_WAIT = 4,
  /* The rest are done in each round. */
  STEP_PLAY = 8,
  STEP_PLAY_OWN = 16, /* the slice has the referee's own operations */
  STEP_INSPECT = 32,
  STEP_CLEAN_UP = 64,
  STEP_END_ROUND = 128,
};

struct job {
  struct terms terms;
  double hang_ms, wait_ms, max_resident_bytes;
  double patience_ms;       /* how long a call may spend on honestly serving a large request */
  double usual_arena_bytes; /* up to this size, an arena is never too costly */
  uint32_t generation;      /* the process that it is meant for */
  uint32_t serial, steps, rounds;
  uint32_t first_index, count; /* where in the case the slice lies */
  uint32_t fail_at, fail_from, schedule_seed;
  uint8_t lazy_free, thread_mode, thread_count;
  uint8_t thread_end_kind, pause_kind, resume_kind; /* of the operations that have no binding */
  bool keeps_pages;   /* pages that the target discards are cleared instead, which is quicker than getting new ones */
  bool is_arena_slow; /* calls have been seen to take time in proportion to the arena */
  bool adjacent_mappings;
};

enum reply_type {
  REPLY_DONE,
  REPLY_STOPPED, /* the case cannot go on; the log says why */
  REPLY_FULL,    /* the log must be read before the job goes on */
  REPLY_BEAT,
  /* The rest tell how a process ended. */
  REPLY_DIED,
  REPLY_STUCK,
  REPLY_BLOATED,
  REPLY_COSTLY,
};

struct reply {
  double resident_bytes;
  double slow_ms, slow_bytes; /* spent on large requests, and the least of them */
  uint32_t type, generation;
  uint32_t serial; /* of the job whose events are counted: a beat may arrive after its job has ended */
  uint32_t events, system_calls, slow_cost, signal, status;
  bool can_return; /* each case in this process starts from the target's first state */
  bool is_stalled; /* no call has begun or ended since the last look */
};

/* Where a faulting address lies. */
enum place { PLACE_UNKNOWN, PLACE_NOWHERE, PLACE_STACK, PLACE_BY_ARENA, PLACE_GIVEN_BACK, PLACE_BY_MAPPING };

struct crash {
  double address;  /* signed, so that one near MAP_FAILED stays exact */
  uint32_t signal; /* 0 if the process left no record */
  uint32_t thread, place;
};

struct library {
  uint32_t path, original_path; /* places in `text`. The runner may load a copy */
  uint32_t binding_count, object_count;
};

struct static_object {
  double offset, size;
};

struct shared {
  double condemned; /* Node wants this generation's process ended */
  struct crash crash;
  struct thread_state threads[MAX_THREADS];
  char stack[STACK_BYTES]; /* a line for each frame: an offset in hex, a space, and a file */

  struct library library;
  struct setup setup;
  struct binding bindings[MAX_BINDINGS];
  struct static_object objects[MAX_OBJECTS]; /* the target's large ones, in order */
  int16_t routes[MAX_ROUTES];                /* the binding of each operation, or -1 */
  char text[TEXT_BYTES];
  char environment[ENVIRONMENT_BYTES]; /* NAME=VALUE strings, up to an empty one */

  uint8_t vias[MAX_VIAS]; /* for each function that the case names, its column in `routes` */
  /* The columns of a slice, one after another: ids, sizes, details, rests, kinds, heaps, threads, vias. */
  double columns[SLICE_WORDS];
  struct event log[LOG_EVENTS];
};

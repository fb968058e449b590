/*
 * What the runner and Node say to each other. protocol.ts reads the enums from this file.
 *
 * Node writes a job to one pipe and reads replies from another. All else lies in one file, which the runner maps and
 * Node reads and writes at fixed places: `struct shared`.
 */
#pragma once
#include <stdint.h>

enum limit {
  MAX_THREADS = 64,
  MAX_HEAPS = 256,
  MAX_ARGUMENTS = 6,
  MAX_BINDINGS = 255,
  NO_BINDING = 255,
  MAX_KINDS = 64,
  MAX_VIAS = 256,
  MAX_OBJECTS = 256,
  MAX_WRITTEN_IDS = 8,
  TEXT_BYTES = 32768,
  ENVIRONMENT_BYTES = 16384,
  STACK_BYTES = 16384,
  SLICE_OPERATIONS = 16384,
  OPERATION_BYTES = 30,
  LOG_EVENTS = 16384,
};

/* A job is an array of doubles. */
enum job_field {
  JOB_GENERATION, /* the process that it is meant for */
  JOB_SERIAL,
  JOB_STEPS,
  JOB_FIRST_INDEX, /* where in the case the slice starts */
  JOB_COUNT,
  JOB_TOTAL,
  JOB_ROUNDS,
  JOB_HANG_MS,
  JOB_PATIENCE_MS, /* how long a call may spend on honestly serving a large request */
  JOB_MAX_RESIDENT_BYTES,
  JOB_CHECKED_BYTES,
  JOB_CHECKS_EVERY_CALL,
  JOB_KEEPS_PAGES, /* pages that the target discards are cleared instead, which is quicker than getting new ones */
  JOB_LARGEST,     /* what an empty heap must give; -1 is whatever the fresh one does */
  JOB_ARENA_SIZE,
  JOB_ARENA_OFFSET,
  JOB_ARENA_FILL,
  JOB_USUAL_ARENA,   /* up to this size, an arena is never too costly */
  JOB_IS_ARENA_SLOW, /* calls have been seen to take time in proportion to the arena */
  JOB_FAIL_AT,
  JOB_FAIL_FROM,
  JOB_ADJACENT_MAPPINGS,
  JOB_CLOCK_STEP_NS,
  JOB_COSTLY_PLAIN, /* requests from this size on are skipped, unless they are too vast to cost anything */
  JOB_COSTLY_ZEROED,
  JOB_COSTLY_RESIZE,
  JOB_COSTLY_ARENA,
  JOB_THREAD_MODE,
  JOB_THREADS,
  JOB_SCHEDULE_SEED,
  JOB_THREAD_END_KIND, /* the kinds of the operations that have no binding */
  JOB_PAUSE_KIND,
  JOB_RESUME_KIND,
  JOB_WRITTEN_COUNT, /* only this many blocks, whose ids follow, are written and read; -1 is all */
  JOB_WRITTEN_IDS,
  JOB_FIELDS = 48,
};

enum thread_mode { MODE_NONE, MODE_LISTED, MODE_SEEDED, MODE_FREE };

/* What a job does, in this order. One with no steps answers REPLY_FULL. */
enum step {
  STEP_KEEP_START = 1, /* remember the target's first state, so that later cases can return to it */
  STEP_BEGIN = 2,
  STEP_PLAY = 4,
  STEP_INSPECT = 8,
  STEP_CLEAN_UP = 16,
  STEP_END_ROUND = 32,
  STEP_TAKE_LARGEST = 64,
};

/* So is a reply. */
enum reply_field {
  REPLY_TYPE,
  REPLY_GENERATION,
  REPLY_SERIAL, /* of the job whose events are counted: a beat may arrive after its job has ended */
  REPLY_EVENTS,
  REPLY_SYSTEM_CALLS,
  REPLY_RESIDENT_BYTES,
  REPLY_CAN_RETURN, /* each case in this process starts from the target's first state */
  REPLY_SLOW_MS,    /* spent on large requests */
  REPLY_SLOW_BYTES,
  REPLY_SLOW_COST,
  REPLY_SIGNAL,
  REPLY_STATUS,
  REPLY_FIELDS,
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

/* What makes a large request slow. */
enum cost { COST_PLAIN, COST_ZEROED, COST_RESIZE, COST_ARENA };

enum setup_field {
  SETUP_PATH, /* a place in `text` */
  SETUP_BINDINGS,
  SETUP_OBJECTS,
  SETUP_MAX_REQUEST,
  SETUP_RESIZE_TO_ZERO,
  SETUP_ZEROED_TAILS_STAY, /* a block born zeroed is not written past the size asked for */
  SETUP_HOOKS,
  SETUP_FIELDS = 16,
};

enum resize_to_zero { ZERO_UNSTATED, ZERO_FREES, ZERO_KEEPS };

/* The calls that the runner makes by itself. Each names a binding, or is -1. */
enum hook { HOOK_INIT, HOOK_CREATE, HOOK_ALLOC, HOOK_FREE, HOOK_USABLE_SIZE, HOOK_LIVE_BLOCKS, HOOK_CHECK, HOOKS };

/* A binding says how one kind of operation becomes a call of one function. */
enum binding_field {
  BINDING_SYMBOL, /* a place in `text` */
  BINDING_EFFECT,
  BINDING_TRAITS,
  BINDING_FALLBACK, /* the next binding to try for this kind of operation, or -1 */
  BINDING_ROLES,
  BINDING_CONSTANTS = 10,
  BINDING_FIRST = 16, /* where the trying starts, when the binding that an operation names does not suit it */
  BINDING_NEEDS,
  BINDING_MAKES, /* a bit for the origin of its blocks */
  BINDING_TAKES, /* and one for each origin that it takes */
  BINDING_AFTER, /* a binding to call first, with the same arguments, or -1 */
  BINDING_FIELDS,
};

enum effect {
  EFFECT_NONE,
  EFFECT_CREATE,
  EFFECT_FILL_GAP,
  EFFECT_RESIZE,
  EFFECT_FREE,
  EFFECT_RESET,
  EFFECT_HEAP_NEW,
  EFFECT_HEAP_DELETE,
  EFFECT_HEAP_DESTROY,
  EFFECT_ADD_REGION,
};

enum trait {
  TRAIT_COUNTED = 1, /* the operation's detail is a count */
  TRAIT_ALIGNED = 2, /* the block has an alignment: the operation's detail, or the one that it had */
  TRAIT_ZEROED = 4,
  TRAIT_ANSWERS_OUT = 8, /* it returns a status, 0 for success, and the block through ROLE_OUT */
};

/* The place of each one's bit. cases/calls/signature.ts says what they mean, as it does for the roles. */
enum need {
  NEED_BYTES,
  NEED_POSSIBLE_SIZE,
  NEED_ALIGNMENT,
  NEED_NO_ALIGNMENT,
  NEED_PAGE_ALIGNMENT,
  NEED_WHOLE_ALIGNMENTS,
  NEED_ZEROED,
  NEED_FIRST_HEAP,
  NEED_FURTHER_HEAP,
};

/* An argument is its role's value plus its constant. */
enum role {
  ROLE_CONSTANT,
  ROLE_HEAP,
  ROLE_BLOCK,
  ROLE_SIZE,
  ROLE_BYTES, /* size times count */
  ROLE_COUNT,
  ROLE_ALIGNMENT,
  ROLE_OLD_SIZE,
  ROLE_CHOICE,
  ROLE_OUT,
  ROLE_FLAGS,
  ROLE_BIT,
  ROLE_SCRATCH,
  ROLE_TEXT,
  ROLES,
};

enum event_type {
  EVENT_CALL,         /* value: the answer; extra: the usable size. A free is logged at its start, all else on return */
  EVENT_GAP,          /* value: the size that the next call asks for */
  EVENT_HEAP,         /* a heap is about to be made. value, extra: the arena's start and size */
  EVENT_NO_HEAP,      /* the arena would not do */
  EVENT_NO_ROOM,      /* the runner could not get the memory for an arena */
  EVENT_DAMAGED,      /* value: the first wrong byte of block `id`; so for the next three */
  EVENT_NOT_KEPT,     /* extra: the bytes that had to be kept */
  EVENT_NOT_ZERO,     /* extra: where the zeros had to start */
  EVENT_CHANGED,      /* by a refused resize */
  EVENT_COUNT,        /* value: the target's count of live blocks, which is not the runner's; extra: after a refusal */
  EVENT_UNSOUND,      /* value: what the target's own check returned */
  EVENT_OUTSIDE,      /* value: a changed byte next to the arena or a region */
  EVENT_UNMAPPED,     /* value, extra: a range taken from under block `id` */
  EVENT_DISCARDED,    /* value, extra: a range under block `id` whose contents the system was told to forget */
  EVENT_STRAY_UNMAP,  /* value, extra: a range given back that the target did not hold */
  EVENT_SYSTEM_FAULT, /* a system call was made to fail */
  EVENT_BAD_CODE,     /* value: the status of a refusal, which is not the one for it */
  EVENT_ROUND,        /* value: the memory taken from the system */
  EVENT_LARGEST,      /* value: the size that the next call asks for, and must get */
  /* The rest are for cases with threads. A site is an offset in the target's code. */
  EVENT_ENTER,    /* a call begins, or with no binding, the end of a thread */
  EVENT_PAUSE,    /* id: the accesses in this turn; value: the site; extra: the visits to it in this turn */
  EVENT_WAIT,     /* id: it is blocked, rather than spinning; value: the site */
  EVENT_RESUME,   /* value: the case did not ask for it */
  EVENT_STALL,    /* each thread that is in a call has had turns, and still waits */
  EVENT_DEADLOCK, /* and none of them ever will go on. value: a bit for each */
};

enum event_flag { FLAG_OUTSIDE = 1, FLAG_USABLE_OUTSIDE = 2, FLAG_OWN_CALL = 4 /* the runner's, not the case's */ };

struct event {
  uint8_t type, binding, thread, flags;
  uint32_t index;
  double id, value, extra;
};

enum stage {
  STAGE_IDLE,
  STAGE_LOADING,
  STAGE_INIT,
  STAGE_CREATING,
  STAGE_MEASURING, /* the fresh heap's largest block */
  STAGE_CALLING,
  STAGE_SIZING,
  STAGE_TOUCHING, /* the contents of block `touched_id` */
  STAGE_COUNTING,
  STAGE_CHECKING,
};

/* What a thread is in the middle of. */
struct doing {
  struct event call;
  uint32_t stage, cost, has_system_fault, was_denied_memory;
  double touched_id, request_bytes;
  double output_at_fault; /* how much had been printed when a system call was made to fail */
};

enum death_field {
  DEATH_SIGNAL, /* 0 if the process left no last words */
  DEATH_THREAD,
  DEATH_ADDRESS, /* signed, so that one near MAP_FAILED stays exact */
  DEATH_PLACE,
  DEATH_FIELDS,
};

/* Where a faulting address lies. */
enum place { PLACE_UNKNOWN, PLACE_NOWHERE, PLACE_STACK, PLACE_BY_ARENA, PLACE_GIVEN_BACK, PLACE_BY_MAPPING };

struct shared {
  double condemned; /* Node wants this generation's process ended */
  double death[DEATH_FIELDS];
  struct doing doing[MAX_THREADS];
  char stack[STACK_BYTES]; /* a line for each frame: an offset in hex, a space, and a file */

  double setup[SETUP_FIELDS];
  double bindings[MAX_BINDINGS][BINDING_FIELDS];
  double objects[MAX_OBJECTS][2];      /* the target's large static objects, in order: offset and size */
  int16_t routes[MAX_KINDS][MAX_VIAS]; /* the binding of each operation, or -1 */
  char text[TEXT_BYTES];
  char environment[ENVIRONMENT_BYTES]; /* NAME=VALUE strings, up to an empty one */

  uint8_t vias[MAX_VIAS]; /* for each function that the case names, its column in `routes` */
  /* The columns of a slice, one after another: ids, sizes, details, rests, kinds, heaps, threads, vias. */
  double columns[SLICE_OPERATIONS * OPERATION_BYTES / 8];
  struct event log[LOG_EVENTS];
};

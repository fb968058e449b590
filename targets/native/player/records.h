/* What a player is told, and what it tells. protocol.ts reads the enums and structs from this file. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

enum player_limit {
  MAX_HEAPS = 256,
  MAX_ARGUMENTS = 6,
  MAX_BINDINGS = 255,
  NO_BINDING = 255,
  MAX_WRITTEN_IDS = 8,
  MAX_OWN_BLOCKS = 32768, /* that the referee's own operations keep live */
  NOISE_FILL = 256,
};

/* An effect's record. model/effects.ts says what each value means. */
enum subject {
  SUBJECT_NOTHING,
  SUBJECT_NEW_BLOCK,
  SUBJECT_LIVE_BLOCK,
  SUBJECT_NEW_HEAP,
  SUBJECT_OPEN_HEAP,
  SUBJECT_NEW_REGION,
};
enum ending { ENDS_NOTHING, ENDS_ITS_BLOCK, ENDS_REQUEST_BLOCKS, ENDS_HEAP_BLOCKS };

enum trait {
  TRAIT_ASKS_FOR_BYTES = 1,
  TRAIT_CLOSES_HEAP = 2,
  TRAIT_RUNS_ALONE = 4,
  TRAIT_COUNTED = 8,  /* the operation's detail is a count */
  TRAIT_ALIGNED = 16, /* the block has an alignment: the operation's detail, or the one that it had */
  TRAIT_ZEROED = 32,
  TRAIT_ANSWERS_OUT = 64, /* it returns a status, 0 for success, and the block through ROLE_OUT */
  TRAIT_FILLS_GAP = 128,  /* the operation's size names a block, and its detail what to leave of the gap after it */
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

/* How one kind of operation becomes a call of one function. Other bindings are named by their place, or -1. */
struct binding {
  double constants[MAX_ARGUMENTS];
  uint32_t symbol;  /* a place in the text */
  int16_t first;    /* where the trying starts, when the binding that an operation names does not suit it */
  int16_t fallback; /* the next to try */
  int16_t after;    /* one to call first, with the same arguments */
  uint16_t needs;
  uint16_t makes; /* a bit for the origin of its blocks */
  uint16_t takes; /* and one for each origin that it takes */
  uint8_t subject, ends, traits;
  uint8_t roles[MAX_ARGUMENTS];
};

/* The calls that a player makes by itself. */
enum hook { HOOK_INIT, HOOK_CREATE, HOOK_ALLOC, HOOK_FREE, HOOK_USABLE_SIZE, HOOK_LIVE_BLOCKS, HOOK_CHECK, HOOKS };
enum resize_to_zero { ZERO_UNSTATED, ZERO_FREES, ZERO_KEEPS };

/* What holds for every case of a target. */
struct setup {
  double max_request;
  int16_t hooks[HOOKS];
  uint8_t resize_to_zero;
  bool zeroed_tails_stay; /* a block born zeroed is not written past the size asked for */
};

/* What makes a large request slow. */
enum cost { COST_PLAIN, COST_ZEROED, COST_RESIZE, COST_ARENA, COSTS };

/* What holds for one case. */
struct terms {
  double arena_size, arena_offset, clock_step_ns;
  double costly_bytes[COSTS]; /* requests from this size on are skipped, unless they are too vast to cost anything */
  double written_ids[MAX_WRITTEN_IDS];
  int32_t written_count; /* only so many blocks, with those ids, are written and read; -1 is all */
  uint32_t operation_count, checked_bytes, arena_fill;
  bool checks_every_call, measures_largest;
};

enum event_type {
  EVENT_CALL,     /* value: the answer; extra: the usable size or the error code. A free is logged at its start */
  EVENT_GAP,      /* value: the size that the next call asks for */
  EVENT_HEAP,     /* a heap is about to be made. value, extra: the arena's start and size */
  EVENT_NO_HEAP,  /* the arena would not do, or could not be had */
  EVENT_LARGEST,  /* value: the largest block of a fresh heap */
  EVENT_DAMAGED,  /* value: the first wrong byte of block `id`; so for the next three */
  EVENT_NOT_KEPT, /* extra: the bytes that had to be kept */
  EVENT_NOT_ZERO,
  EVENT_CHANGED, /* by a refused resize */
  EVENT_COUNT,   /* value: the target's count of live blocks, which is not the player's; extra: after a refusal */
  EVENT_UNSOUND, /* value: what the target's own check returned */
  EVENT_OUTSIDE, /* value: a changed byte next to the arena or a region */
  EVENT_ROUND,   /* value: the memory taken from the system; extra: the target has threads of its own */
  /* These come from the watched system. */
  EVENT_UNMAPPED,     /* value, extra: a range taken from under block `id` */
  EVENT_DISCARDED,    /* value, extra: a range under block `id` whose contents the system was told to forget */
  EVENT_STRAY_UNMAP,  /* value, extra: a range given back that the target did not hold */
  EVENT_SYSTEM_FAULT, /* a system call was made to fail */
  EVENT_UNWATCHED,    /* a block lies in memory that was mapped or opened in a way that is not seen */
  /* The rest are for cases with threads. A site is an offset in the target's code. */
  EVENT_ENTER,    /* a call begins, or with no binding, the end of a thread */
  EVENT_PAUSE,    /* id: the accesses in this turn; value: the site; extra: the visits to it in this turn */
  EVENT_WAIT,     /* id: it is blocked, rather than spinning; value: the site */
  EVENT_RESUME,   /* value: the case did not ask for it */
  EVENT_SPIN,     /* it has long changed nothing. value: the site */
  EVENT_STALL,    /* each thread that is in a call has had turns, and still waits */
  EVENT_DEADLOCK, /* and none of them ever will go on. value: a bit for each */
};

enum event_flag {
  FLAG_OUTSIDE = 1,
  FLAG_USABLE_OUTSIDE = 2,
  FLAG_HAS_CODE = 4,
  FLAG_CLEAN_UP = 8, /* the free of a block that a round has left */
};

/* `index` is the place of its operation among those being played. */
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

/* What a thread is in the middle of. It is what is left to read after a crash. */
struct thread_state {
  struct event call;
  double touched_id, request_bytes;
  uint32_t stage, cost;
  bool has_system_fault;
};

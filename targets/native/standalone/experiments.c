/* Plays the case, and then what settles a suspicion. engine/referee/ gives the reason for each step and number. */
#include <stdlib.h>

#include "standalone.h"

#define WAIT_NS 3600000000000u
#define TREND_ROUNDS 16
#define QUIET_ROUNDS 256
#define PATIENT_ROUNDS 16384
#define FIRST_TESTED_BYTES (32.0 * MIB)
#define MAX_OVERRUN 32
#define REST_STEPS 4
#define POKE_CHOICES 8
#define CHURNED_BLOCKS 4096
#define MAX_CHURNED_BYTES 256
#define OVERHEAD_BYTES 64
#define MAX_BLOCKS_AT_ONCE 4096
#define REGION_BYTES (64 * MIB)
#define REGION_SLOTS 65536
#define MAX_SAMPLES 1024
#define MAX_SIZES 16
#define TWIN_ORDER "0110001011110100110010000111010110111000010011010001111001010011"

static struct {
  uint64_t round, growth_rounds, last_growth_round, starved_rounds, first_refusals;
  double span, first_span, taken, first_taken;
  uintptr_t new_address, samples[MAX_SAMPLES];
  size_t sizes[MAX_SIZES + 1], sample_count, size_count;
  struct range *regions;
} footprint;

static double growth(void) {
  return footprint.span - footprint.first_span;
}

static double held_bytes(void) {
  double taken = footprint.taken - footprint.first_taken;
  return growth() < taken ? growth() : taken;
}

/* Keeps them in falling order. */
static void note_size(size_t size) {
  size_t at = 0;
  while (at < footprint.size_count && footprint.sizes[at] > size) at++;
  if (at < footprint.size_count && footprint.sizes[at] == size) return;
  for (size_t from = footprint.size_count++; from > at; from--) footprint.sizes[from] = footprint.sizes[from - 1];
  footprint.sizes[at] = size;
}

static void note_block(uintptr_t start, uintptr_t end, size_t size) {
  if (footprint.round == 0 && footprint.size_count < MAX_SIZES) note_size(size);
  struct range *region = &footprint.regions[start / REGION_BYTES % REGION_SLOTS];
  if (region->start / REGION_BYTES != start / REGION_BYTES || !region->end) *region = (struct range){start, start};
  if (start >= region->start && end <= region->end) return;
  footprint.new_address = start < region->start ? start : end - 1;
  footprint.span += (double)(region->start - smaller(region->start, start) + larger(region->end, end) - region->end);
  *region = (struct range){smaller(region->start, start), larger(region->end, end)};
}

static void free_everything(void) {
  clean_up(referee.caller);
  if (referee.caller->player->is_stopped) end_program();
}

static void play_case(void) {
  static bool is_inspected;
  const struct program *program = referee.program;
  uint32_t count = program->terms->operation_count;
  for (uint32_t index = 0; index < count; index++) {
    play_on_thread(&program->rows[index], index);
    if (!program->has_threads) inspect_if_due(referee.caller, index);
  }
  if (!is_inspected) inspect(referee.caller, count);
  is_inspected = true;
  referee.caller->state->call.index = count;
}

static void play_rounds(uint64_t rounds) {
  while (rounds-- > 0) {
    referee.refusal_count = 0;
    play_case();
    free_everything();
    if (++footprint.round == 1) {
      footprint.first_span = footprint.span, footprint.first_taken = (double)taken_bytes();
      footprint.first_refusals = referee.refusal_count;
    } else if (footprint.new_address) {
      footprint.growth_rounds++, footprint.last_growth_round = footprint.round;
      if (footprint.sample_count < MAX_SAMPLES) footprint.samples[footprint.sample_count++] = footprint.new_address;
    }
    footprint.new_address = 0;
    footprint.starved_rounds = referee.refusal_count > footprint.first_refusals ? footprint.starved_rounds + 1 : 0;
  }
  footprint.taken = (double)taken_bytes();
}

/* `id` counts from the first that the case does not use. Returns whether a block was granted. */
static bool play_own(int binding, uint64_t id, size_t size, uint32_t choice) {
  struct row row = {binding, {.id = referee.program->first_own_id + id, .size = (double)size, .detail = choice}};
  play_row(&row, referee.program->terms->operation_count, true);
  return referee.answer.end != 0;
}

static bool take_and_free(int binding, size_t size) {
  bool is_granted = play_own(binding, 0, size, 0);
  play_own(referee.program->setup->hooks[HOOK_FREE], 0, 0, 0);
  return is_granted;
}

static void rest(void) {
  const struct program *program = referee.program;
  size_t least = footprint.size_count ? footprint.sizes[footprint.size_count - 1] : MAX_CHURNED_BYTES;
  size_t size = larger(program->min_size, smaller(MAX_CHURNED_BYTES, least));
  for (int step = 0; step < REST_STEPS; step++) {
    clock_advance(WAIT_NS);
    for (uint32_t choice = 0; choice < POKE_CHOICES; choice++) play_own(program->poke, 0, 0, choice);
    for (int count = 0; count < CHURNED_BLOCKS; count++) take_and_free(program->setup->hooks[HOOK_ALLOC], size);
  }
}

static bool keeps_growing(void) {
  double round = (double)footprint.round, grown = growth(), held = held_bytes();
  size_t rounds = larger(TREND_ROUNDS, (size_t)(footprint.round / 8));
  rest();
  play_rounds(rounds);
  return held_bytes() >= held && 2 * (growth() - grown) * round >= grown * (double)rounds;
}

/* Takes blocks of each size until the heap refuses, and looks for the old addresses among them. */
static bool is_memory_lost(void) {
  static bool is_regained[MAX_SAMPLES];
  size_t regained_count = 0, block_count = 0, id = 0;
  double bytes = 0;
  note_size(referee.program->min_size);
  for (const size_t *size = footprint.sizes; size<footprint.sizes + footprint.size_count && * size> 0; size++) {
    for (size_t count = 1, granted = 1; granted > 0 || count <= 2; count = smaller(2 * count, MAX_BLOCKS_AT_ONCE)) {
      if (block_count + count > MAX_OWN_BLOCKS || bytes > 2 * footprint.span) return false;
      granted = 0;
      for (size_t made = 0; made < count; made++) {
        if (!play_own(referee.program->setup->hooks[HOOK_ALLOC], id++, *size, 0)) continue;
        granted++, block_count++, bytes += (double)*size;
        for (size_t at = 0; at < footprint.sample_count; at++) {
          bool is_near = footprint.samples[at] + OVERHEAD_BYTES >= referee.answer.start &&
                         footprint.samples[at] < referee.answer.end + OVERHEAD_BYTES;
          regained_count += is_near && !is_regained[at];
          is_regained[at] |= is_near;
        }
      }
    }
  }
  return 4 * regained_count < footprint.sample_count;
}

static void repeat(void) {
  const struct program *program = referee.program;
  const struct player *player = referee.caller->player;
  double tested_bytes = FIRST_TESTED_BYTES / 2;
  footprint.regions = own_memory(REGION_SLOTS * sizeof *footprint.regions);
  referee.on_block = note_block;
  play_rounds(1);
  double endless_bytes = (double)CHURNED_BLOCKS * (double)larger(footprint.sizes[0], GIB / CHURNED_BLOCKS);
  for (uint64_t last_round = program->repeat; footprint.round < last_round;) {
    bool is_quiet = footprint.round > TREND_ROUNDS && footprint.growth_rounds == 0;
    uint64_t stretch = is_quiet ? QUIET_ROUNDS + 1 - footprint.round : footprint.round / 4;
    play_rounds(smaller((size_t)(last_round - footprint.round), larger(TREND_ROUNDS, (size_t)stretch)));
    uint64_t round = footprint.round;
    double grown = growth(), held = held_bytes();
    if (footprint.starved_rounds >= TREND_ROUNDS && footprint.growth_rounds >= TREND_ROUNDS) {
      rest();
      play_rounds(TREND_ROUNDS);
      if (footprint.starved_rounds >= 2 * TREND_ROUNDS) {
        bool is_lost = is_memory_lost();
        free_everything();
        if (!is_lost || has_own_threads() || player->further_heap_count > 0) return;
        report_failure(
            false, "reclaim",
            "with everything freed, calls that used to succeed are refused, and no request gets %.0f bytes back",
            grown);
      }
    } else if (held > 2 * tested_bytes || held > endless_bytes) {
      if (!keeps_growing() || (held > endless_bytes && has_own_threads())) return;
      if (held > endless_bytes)
        report_failure(false, "reclaim",
                       "with everything freed in between, the footprint has grown by %.0f bytes, and still grows",
                       grown);
      tested_bytes = held;
      last_round = MAX_OVERRUN * program->repeat;
    }
    double foreseen = grown / (double)round * (double)last_round;
    if (round > footprint.last_growth_round + larger(QUIET_ROUNDS, (size_t)footprint.last_growth_round)) return;
    if (round > PATIENT_ROUNDS && foreseen < FIRST_TESTED_BYTES && foreseen < player->meters->arena_bytes / 4) return;
  }
}

static void try_twins(size_t size) {
  int twins[] = {referee.program->setup->hooks[HOOK_ALLOC], referee.program->realloc_null}, grants[2] = {0},
      tries[2] = {0};
  for (const char *bit = TWIN_ORDER; *bit; bit++)
    tries[*bit - '0']++, grants[*bit - '0'] += take_and_free(twins[*bit - '0'], size);
  if ((grants[0] == tries[0] && grants[1] == 0) || (grants[1] == tries[1] && grants[0] == 0))
    report_failure(true, "agreement",
                   "of malloc(%zu) and realloc(NULL, %zu), one is granted every time, and the other never", size, size);
}

static void keep_target(void) {}

void play_program(const struct program *program) {
  static struct meters meters;
  static struct thread_state state;
  static struct player player;
  static struct caller caller = {&player, &state, 0};
  player = (struct player){.setup = program->setup,
                           .terms = program->terms,
                           .bindings = program->bindings,
                           .functions = program->functions,
                           .text = program->text,
                           .meters = &meters,
                           .has_threads = program->has_threads};
  referee = (struct referee){
      .program = program, .caller = &caller, .largest_block = program->largest_block, .freed_size = SIZE_MAX};
  watch_for_crashes();
  if (hook(&player, HOOK_INIT)) call_binding(&caller, hook(&player, HOOK_INIT), (uintptr_t[ROLES]){0}, STAGE_INIT);
  begin_case(&caller, keep_target);
  if (player.is_stopped) end_program();
  program->repeat ? repeat() : play_case();
  if (referee.largest_block) {
    free_everything();
    referee.is_taking_largest = true;
    if (!take_and_free(program->setup->hooks[HOOK_ALLOC], referee.largest_block))
      report_failure(false, "reclaim", "all is free, but %zu bytes, which a fresh heap gives, are refused",
                     referee.largest_block);
    referee.is_taking_largest = false;
  }
  for (int at = 0; at < referee.disputed_count; at++) try_twins(referee.disputed_sizes[at]);
  /* An arena's margins are looked at whole once more. */
  arena_check_canaries(&caller, SIZE_MAX);
}

/* The process in which the target runs. It takes jobs through their steps until it is ended. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "runner.h"

/* Each case starts from the target's first state. */
static bool can_return;

static bool has_step(const struct runner *runner, enum step step) {
  return (runner->job.steps & step) && !runner->player.is_stopped;
}

/* The C library reads its own variables only as a program starts. */
static void restart_with_environment(char *environment, const char *program) {
  for (char *entry = environment; *entry; entry += strlen(entry) + 1) putenv(entry);
  execl(program, program, PLAYER_ARGUMENT, (char *)NULL);
  give_up("start anew");
}

static void load_target(struct runner *runner, struct caller *caller) {
  caller->state->call.binding = NO_BINDING;
  system_watch(runner);
  clock_begin();
  caller->state->stage = STAGE_LOADING;
  library_load(runner);
  caller->state->stage = STAGE_IDLE;
  const struct binding *init = hook(caller->player, HOOK_INIT);
  if (init) call_binding(caller, init, (uintptr_t[ROLES]){0}, STAGE_INIT);
  /* What it keeps in the system's memory would be out of step with its static data. */
  runner->status->can_return = can_return = has_step(runner, STEP_KEEP_START) && !system_has_memory();
  if (can_return) library_keep_start();
}

static void renew_target(void) {
  if (can_return) library_return_to_start(system_release_all());
}

static void play_slice(struct runner *runner, struct caller *caller, bool is_own) {
  for (uint32_t at = 0; at < runner->job.count && !runner->player.is_stopped; at++) {
    struct operation operation;
    const struct binding *binding;
    read_operation(runner, at, &operation, &binding);
    play_operation(caller, binding, &operation, runner->job.first_index + at, 0);
    if (!is_own) inspect_if_due(caller, runner->job.first_index + at);
  }
}

/* Address space that is only reserved does not count, so a quarantine of it is no leak. Asking is slow. */
static void end_round(struct runner *runner, struct caller *caller, bool is_measured) {
  static double taken_bytes;
  static bool has_own_threads;
  if (is_measured) {
    int file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    struct usage usage = read_usage(file);
    close(file);
    struct stat tasks;
    has_own_threads = !stat("/proc/self/task", &tasks) && (int)tasks.st_nlink - 3 > threads_started_count();
    runner->status->resident_bytes = (double)usage.resident_bytes;
    taken_bytes = (double)usage.resident_bytes + (double)usage.writable_bytes;
  }
  log_finding(caller, EVENT_ROUND, 0, taken_bytes, has_own_threads);
}

static void play_job(struct runner *runner, struct caller *caller, bool is_first) {
  const struct job *job = &runner->job;
  if (has_step(runner, STEP_BEGIN)) {
    runner->status->case_count++;
    /* The old blocks go first, or their memory would seem to be taken from under them. */
    blocks_clear(&runner->player.blocks, 1);
    if (!is_first && can_return) renew_target(), clock_begin();
    system_begin_case();
    begin_case(caller, renew_target);
  }
  if (has_step(runner, STEP_WAIT)) clock_advance((uint64_t)job->wait_ms * 1000000);
  for (uint32_t round = 0; round < job->rounds && !runner->player.is_stopped; round++) {
    if (has_step(runner, STEP_PLAY)) job->thread_mode ? threads_play_slice(runner) : play_slice(runner, caller, false);
    if (has_step(runner, STEP_PLAY_OWN)) play_slice(runner, caller, true);
    if (has_step(runner, STEP_INSPECT)) inspect(caller, job->terms.operation_count);
    if (has_step(runner, STEP_CLEAN_UP)) clean_up(caller);
    if (has_step(runner, STEP_END_ROUND)) end_round(runner, caller, round + 1 == job->rounds);
  }
}

void play_jobs(struct runner *runner, const char *program, bool is_resumed) {
  struct shared *shared = runner->shared;
  struct player *player = &runner->player;
  *player = (struct player){.setup = &shared->setup,
                            .terms = &runner->job.terms,
                            .bindings = shared->bindings,
                            .text = shared->text,
                            .meters = &runner->status->meters,
                            .blocks.live_bytes = &runner->status->meters.live_bytes};
  struct caller caller = {player, &shared->threads[0], 0};
  channel_capture_output();
  system_enter_thread(&caller);
  crash_catch_signals(runner, threads_pass_on_signal);
  crash_prepare_thread(&caller);
  for (bool is_first = true;; is_first = false) {
    if (!is_first || !is_resumed) channel_await_job(&runner->job);
    if (is_first && !is_resumed && shared->environment[0]) restart_with_environment(shared->environment, program);
    player->is_stopped = false;
    if (is_first) load_target(runner, &caller);
    play_job(runner, &caller, is_first);
    caller.state->stage = STAGE_IDLE;
    channel_reply(player->is_stopped ? REPLY_STOPPED : REPLY_DONE, 0, 0);
  }
}

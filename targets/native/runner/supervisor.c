/* Keeps one player process at a time. It shows Node that a job is alive, and ends a player that is stuck or bloated. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "runner.h"

#define TICK_MS 10
#define TICKS_PER_BEAT 2
/* For a stuck player to record its stack. */
#define LAST_WORDS_TICKS 30
/* What a target may take to set itself up. */
#define START_MS 10000
#define SET_UP_BYTES (256 * MIB)
/* Where time grows with the arena, a call may take as long again for each so many of its bytes. */
#define BYTES_PER_HANG (64 * MIB)

struct watch {
  pid_t player;
  int statm_file;
  uint64_t progress;
  uint32_t case_count;
  double resident_at_call, cpu_ms, case_ms, stalled_ms, serving_ms;
};

static int open_process_file(pid_t process, const char *name) {
  char path[64];
  snprintf(path, sizeof path, "/proc/%d/%s", (int)process, name);
  return open(path, O_RDONLY | O_CLOEXEC);
}

static double cpu_ms_of(pid_t process) {
  clockid_t clock;
  struct timespec time;
  if (clock_getcpuclockid(process, &clock) || clock_gettime(clock, &time)) return -1;
  return (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6;
}

static bool is_thread_asleep(pid_t process, int thread) {
  char name[32];
  snprintf(name, sizeof name, "task/%d/stat", thread);
  char text[256] = {0};
  int file = open_process_file(process, name);
  bool is_read = read(file, text, sizeof text - 1) > 0;
  close(file);
  const char *name_end = strrchr(text, ')');
  return !is_read || !name_end || name_end[2] == 'S' || name_end[2] == 'T';
}

static bool is_asleep(pid_t process) {
  DIR *threads = fdopendir(open_process_file(process, "task"));
  bool are_all = true;
  for (const struct dirent *entry; threads && are_all && (entry = readdir(threads));)
    are_all = entry->d_name[0] == '.' || is_thread_asleep(process, atoi(entry->d_name));
  if (threads) closedir(threads);
  return are_all;
}

static const volatile struct doing *largest_request(void) {
  const volatile struct doing *largest = shared->doing;
  for (const volatile struct doing *other = largest; other < shared->doing + MAX_THREADS; other++)
    if (other->request_bytes > largest->request_bytes) largest = other;
  return largest;
}

/* Time spent waiting for a processor is not held against the target. */
static double time_spent(struct watch *watch, bool has_moved) {
  double cpu_ms = cpu_ms_of(watch->player), spent_ms = cpu_ms - watch->cpu_ms;
  watch->cpu_ms = cpu_ms;
  return cpu_ms < 0 || spent_ms > TICK_MS || (!has_moved && is_asleep(watch->player)) ? TICK_MS : spent_ms;
}

/* Some allocators take time in proportion to their arena, in every call. */
static bool is_arena_too_slow(struct watch *watch, double spent_ms, bool has_moved) {
  if (vitals->case_count != watch->case_count) watch->case_count = vitals->case_count, watch->case_ms = 0;
  if (vitals->arena_bytes <= vitals->job[JOB_USUAL_ARENA] || !(has_moved || vitals->job[JOB_IS_ARENA_SLOW]))
    return false;
  /* A call that was waited for, in case it hung, has turned out to be only slow. */
  if (!vitals->job[JOB_IS_ARENA_SLOW]) spent_ms += watch->stalled_ms;
  if (watch->case_ms + spent_ms > TICK_MS) note_slow(vitals->arena_bytes, COST_ARENA, spent_ms);
  watch->case_ms += spent_ms;
  return watch->case_ms > vitals->job[JOB_PATIENCE_MS];
}

static enum reply_type examine(struct watch *watch) {
  const volatile double *terms = vitals->job;
  const volatile struct doing *call = largest_request();
  double request = call->request_bytes < (double)zone_base(ZONE_MAPPINGS) ? call->request_bytes : 0;
  double resident = (double)read_usage(watch->statm_file).resident_bytes;
  bool has_grown = resident != vitals->resident_bytes, has_moved = vitals->progress != watch->progress;
  vitals->resident_bytes = resident;
  if (resident > terms[JOB_MAX_RESIDENT_BYTES])
    return 4 * (vitals->asked_bytes + vitals->arena_bytes + request) > resident ? REPLY_COSTLY : REPLY_BLOATED;

  double spent_ms = time_spent(watch, has_moved);
  if (is_arena_too_slow(watch, spent_ms, has_moved)) return REPLY_COSTLY;
  if (has_moved) {
    watch->progress = vitals->progress;
    watch->resident_at_call = resident;
    watch->stalled_ms = watch->serving_ms = 0;
    return REPLY_BEAT;
  }
  /* Filling or copying what was asked for is no hang, and nor is clearing a pool. */
  if (has_grown && resident < watch->resident_at_call + 4 * request + SET_UP_BYTES) {
    watch->serving_ms += spent_ms;
    bool is_usual = request <= (call->cost == COST_ARENA ? terms[JOB_USUAL_ARENA] : LARGE_BYTES);
    if (is_usual || watch->serving_ms <= terms[JOB_PATIENCE_MS]) return REPLY_BEAT;
    note_slow(request, call->cost, watch->serving_ms);
    return REPLY_COSTLY;
  }
  watch->stalled_ms += spent_ms;
  double slowness = terms[JOB_IS_ARENA_SLOW] ? 1 + vitals->arena_bytes / BYTES_PER_HANG : 1;
  bool is_starting = shared->doing->stage == STAGE_LOADING || shared->doing->stage == STAGE_INIT;
  if (is_starting && watch->stalled_ms < START_MS) return REPLY_BEAT;
  return watch->stalled_ms >= slowness * terms[JOB_HANG_MS] ? REPLY_STUCK : REPLY_BEAT;
}

static void supervise(pid_t player, const sigset_t *wakers) {
  struct watch watch = {.player = player, .statm_file = open_process_file(player, "statm")};
  enum reply_type verdict = REPLY_BEAT;
  int status = 0, ticks = 0, ticks_to_live = LAST_WORDS_TICKS;
  while (waitpid(player, &status, WNOHANG) == 0) {
    if (shared->condemned >= vitals->generation) kill(player, SIGKILL);
    if (sigtimedwait(wakers, NULL, &(struct timespec){0, TICK_MS * 1000000}) >= 0 || !vitals->is_busy) continue;
    if (verdict == REPLY_BEAT) {
      channel_trim_output();
      verdict = examine(&watch);
      if (verdict != REPLY_BEAT) kill(player, verdict == REPLY_COSTLY ? SIGKILL : STUCK_SIGNAL);
    } else if (--ticks_to_live == 0) {
      kill(player, SIGKILL);
    }
    if (++ticks % TICKS_PER_BEAT == 0) channel_reply(REPLY_BEAT, 0, 0);
  }
  close(watch.statm_file);
  channel_reply(verdict == REPLY_BEAT ? REPLY_DIED : verdict, WIFSIGNALED(status) ? WTERMSIG(status) : 0,
                WIFEXITED(status) ? WEXITSTATUS(status) : 0);
}

static void end_with_parent(pid_t parent) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != parent) _exit(0);
}

/* Where the system refuses, the zones still keep most addresses alike. */
static void turn_off_address_randomization(char **arguments) {
  int persona = personality(0xffffffff);
  if (persona == -1 || (persona & ADDR_NO_RANDOMIZE)) return;
  personality((unsigned long)persona | ADDR_NO_RANDOMIZE);
  if (personality(0xffffffff) & ADDR_NO_RANDOMIZE) execv(arguments[0], arguments);
}

int main(int count, char **arguments) {
  if (count != 2) {
    fputs("allocheck starts this program by itself.\n", stderr);
    return 2;
  }
  memory_lay_out();
  if (strcmp(arguments[1], PLAYER_ARGUMENT) == 0) {
    channel_map();
    play_jobs(arguments[0], true);
  }
  end_with_parent(atoi(arguments[1]));
  turn_off_address_randomization(arguments);
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  /* One byte written would otherwise cost two megabytes. */
  prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);

  sigset_t wakers;
  sigemptyset(&wakers);
  sigaddset(&wakers, SIGCHLD);
  sigaddset(&wakers, SIGUSR1);
  sigprocmask(SIG_BLOCK, &wakers, NULL);
  channel_open();
  for (pid_t self = getpid();;) {
    *vitals = (struct vitals){.generation = vitals->generation + 1};
    pid_t player = fork();
    if (player < 0) give_up("start a process");
    if (player > 0) {
      supervise(player, &wakers);
      continue;
    }
    end_with_parent(self);
    sigprocmask(SIG_UNBLOCK, &wakers, NULL);
    play_jobs(arguments[0], false);
  }
}

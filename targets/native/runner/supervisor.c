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
/* A call may take as long again for each so many bytes that it has to go through. */
#define BYTES_PER_HANG (128 * MIB)
#define USUAL_HANG_MS 2000

struct watch {
  struct runner *runner;
  pid_t player;
  int statm_file, stat_file;
  uint64_t progress;
  uint32_t case_count;
  double faulted_bytes, faulted_at_call, cpu_ms, case_ms, stalled_ms, serving_ms;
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

static double faulted_bytes_of(int stat_file) {
  char text[512] = {0};
  unsigned long minor_faults = 0;
  const char *name_end = pread(stat_file, text, sizeof text - 1, 0) > 0 ? strrchr(text, ')') : NULL;
  if (name_end) sscanf(name_end, ") %*c %*d %*d %*d %*d %*d %*u %lu", &minor_faults);
  return (double)minor_faults * (double)page_bytes();
}

static const volatile struct thread_state *largest_request(const struct shared *shared) {
  const volatile struct thread_state *largest = shared->threads;
  for (const volatile struct thread_state *other = largest; other < shared->threads + MAX_THREADS; other++)
    if (other->request_bytes > largest->request_bytes) largest = other;
  return largest;
}

static double least(double a, double b) {
  return a < b ? a : b;
}

/* Time spent waiting for a processor is not held against the target. */
static double time_spent(struct watch *watch, bool has_moved) {
  double cpu_ms = cpu_ms_of(watch->player), spent_ms = cpu_ms - watch->cpu_ms;
  watch->cpu_ms = cpu_ms;
  return cpu_ms < 0 || spent_ms > TICK_MS || (!has_moved && is_asleep(watch->player)) ? TICK_MS : spent_ms;
}

/* Some allocators take time in proportion to their arena, in every call. */
static bool is_arena_too_slow(struct watch *watch, double spent_ms, bool has_moved) {
  const volatile struct status *status = watch->runner->status;
  bool is_known = status->job.is_arena_slow;
  if (status->case_count != watch->case_count) watch->case_count = status->case_count, watch->case_ms = 0;
  if (status->meters.arena_bytes <= status->job.usual_arena_bytes || !(has_moved || is_known)) return false;
  /* A call that was waited for, in case it hung, has turned out to be only slow. */
  if (!is_known) spent_ms += watch->stalled_ms;
  if (watch->case_ms + spent_ms > TICK_MS) note_slow(status->meters.arena_bytes, COST_ARENA, spent_ms);
  watch->case_ms += spent_ms;
  return watch->case_ms > status->job.patience_ms;
}

/* A call may fill or copy what it was asked for, and go through what is live. It earns time for those bytes alone. */
static double allowance_ms(const struct watch *watch, double request, double resident) {
  const volatile struct status *status = watch->runner->status;
  double hang_ms = status->job.hang_ms, arena = status->meters.arena_bytes;
  double present =
      least(resident, status->meters.live_bytes + arena + request) + (status->job.is_arena_slow ? 2 * arena : 0);
  double faulted = least(watch->faulted_bytes - watch->faulted_at_call, 4 * request + SET_UP_BYTES);
  uint32_t stage = watch->runner->shared->threads->stage;
  if ((stage == STAGE_LOADING || stage == STAGE_INIT) && hang_ms < START_MS) hang_ms = START_MS;
  return hang_ms + (hang_ms * present + USUAL_HANG_MS * faulted) / BYTES_PER_HANG;
}

static enum reply_type examine(struct watch *watch) {
  volatile struct status *status = watch->runner->status;
  const volatile struct thread_state *call = largest_request(watch->runner->shared);
  double request = call->request_bytes < (double)zone_base(ZONE_MAPPINGS) ? call->request_bytes : 0;
  double resident = (double)read_usage(watch->statm_file).resident_bytes, faulted = faulted_bytes_of(watch->stat_file);
  bool is_faulting = faulted != watch->faulted_bytes, has_moved = status->meters.progress != watch->progress;
  status->resident_bytes = resident;
  status->is_stalled = !has_moved;
  watch->faulted_bytes = faulted;
  if (resident > status->job.max_resident_bytes)
    return 4 * (status->meters.live_bytes + status->meters.arena_bytes + request) > resident ? REPLY_COSTLY
                                                                                             : REPLY_BLOATED;

  double spent_ms = time_spent(watch, has_moved);
  if (is_arena_too_slow(watch, spent_ms, has_moved)) return REPLY_COSTLY;
  if (has_moved) {
    watch->progress = status->meters.progress;
    watch->faulted_at_call = faulted;
    watch->stalled_ms = watch->serving_ms = 0;
    return REPLY_BEAT;
  }
  watch->stalled_ms += spent_ms;
  if (is_faulting && request > (call->cost == COST_ARENA ? status->job.usual_arena_bytes : LARGE_BYTES))
    watch->serving_ms += spent_ms;
  if (watch->serving_ms > status->job.patience_ms) {
    note_slow(request, call->cost, watch->serving_ms);
    return REPLY_COSTLY;
  }
  return watch->stalled_ms >= allowance_ms(watch, request, resident) ? REPLY_STUCK : REPLY_BEAT;
}

/* Whatever the target has started ends with its player. One that has left the group becomes our child once it is an
 * orphan. */
static void end_descendants(pid_t player) {
  char name[32], list[4096];
  kill(-player, SIGKILL);
  snprintf(name, sizeof name, "task/%d/children", (int)getpid());
  for (bool has_any = true; has_any;) {
    int file = open_process_file(getpid(), name);
    ssize_t length = read(file, list, sizeof list - 1);
    close(file);
    list[length > 0 ? length : 0] = 0;
    has_any = false;
    for (char *at = list, *end; strtol(at, &end, 10) > 0 && *end; at = end, has_any = true)
      kill(atoi(at), SIGKILL), waitpid(atoi(at), NULL, 0);
  }
}

static void supervise(struct runner *runner, pid_t player, const sigset_t *wakers) {
  struct watch watch = {.runner = runner,
                        .player = player,
                        .statm_file = open_process_file(player, "statm"),
                        .stat_file = open_process_file(player, "stat")};
  enum reply_type verdict = REPLY_BEAT;
  int status = 0, ticks = 0, ticks_to_live = LAST_WORDS_TICKS;
  while (waitpid(player, &status, WNOHANG) == 0) {
    if (runner->shared->condemned >= runner->status->generation) kill(player, SIGKILL);
    int signal = sigtimedwait(wakers, NULL, &(struct timespec){0, TICK_MS * 1000000});
    if (signal == SIGTERM) kill(player, SIGKILL), end_descendants(player), _exit(0);
    if (signal >= 0 || !runner->status->is_busy) continue;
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
  close(watch.stat_file);
  end_descendants(player);
  channel_reply(verdict == REPLY_BEAT ? REPLY_DIED : verdict, WIFSIGNALED(status) ? WTERMSIG(status) : 0,
                WIFEXITED(status) ? WEXITSTATUS(status) : 0);
}

static void end_with_parent(pid_t parent, int signal) {
  prctl(PR_SET_PDEATHSIG, signal);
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
  static struct runner runner;
  memory_lay_out(sanitizer_watches_threads());
  if (strcmp(arguments[1], PLAYER_ARGUMENT) == 0) {
    channel_map(&runner);
    play_jobs(&runner, arguments[0], true);
  }
  end_with_parent(atoi(arguments[1]), SIGTERM);
  turn_off_address_randomization(arguments);
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  /* One byte written would otherwise cost two megabytes. */
  prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);

  sigset_t wakers;
  sigemptyset(&wakers);
  sigaddset(&wakers, SIGCHLD);
  sigaddset(&wakers, SIGUSR1);
  sigaddset(&wakers, SIGTERM);
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  sigprocmask(SIG_BLOCK, &wakers, NULL);
  channel_open(&runner);
  for (pid_t self = getpid();;) {
    *runner.status = (struct status){.generation = runner.status->generation + 1};
    pid_t player = fork();
    if (player < 0) give_up("start a process");
    if (player > 0) {
      supervise(&runner, player, &wakers);
      continue;
    }
    end_with_parent(self, SIGKILL);
    setpgid(0, 0);
    sigprocmask(SIG_UNBLOCK, &wakers, NULL);
    play_jobs(&runner, arguments[0], false);
  }
}

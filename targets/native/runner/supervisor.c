/* Keeps one player process at a time. It shows Node that a job is alive, and ends a player that is stuck or bloated. */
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

struct watch {
  pid_t player;
  int statm_file;
  uint64_t progress;
  size_t resident_at_call;
  double cpu_ms, stalled_ms, serving_ms;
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

static bool is_asleep(pid_t process) {
  char text[256] = {0};
  int file = open_process_file(process, "stat");
  bool is_read = read(file, text, sizeof text - 1) > 0;
  close(file);
  const char *name_end = strrchr(text, ')');
  return !is_read || !name_end || name_end[2] == 'S' || name_end[2] == 'T';
}

static const volatile struct doing *largest_request(void) {
  const volatile struct doing *largest = shared->doing;
  for (const volatile struct doing *other = largest; other < shared->doing + MAX_THREADS; other++)
    if (other->request_bytes > largest->request_bytes) largest = other;
  return largest;
}

/* Time spent waiting for a processor is not held against the target, nor is time spent filling what was asked for. */
static enum reply_type examine(struct watch *watch) {
  const volatile struct doing *call = largest_request();
  double request = call->request_bytes < 2 * VAST_BYTES ? call->request_bytes : 0;
  size_t resident = read_usage(watch->statm_file).resident_bytes;
  bool has_grown = resident != vitals->resident_bytes;
  vitals->resident_bytes = (double)resident;
  if (resident > vitals->job[JOB_MAX_RESIDENT_BYTES])
    return 4 * (vitals->asked_bytes + request) > resident ? REPLY_COSTLY : REPLY_BLOATED;

  double cpu_ms = cpu_ms_of(watch->player), spent_ms = cpu_ms - watch->cpu_ms;
  watch->cpu_ms = cpu_ms;
  if (vitals->progress != watch->progress) {
    *watch = (struct watch){watch->player, watch->statm_file, vitals->progress, resident, cpu_ms, 0, 0};
    return REPLY_BEAT;
  }
  if (cpu_ms < 0 || spent_ms > TICK_MS || is_asleep(watch->player)) spent_ms = TICK_MS;
  if (request >= LARGE_BYTES && has_grown && resident < watch->resident_at_call + 4 * request) {
    watch->serving_ms += spent_ms;
    if (watch->serving_ms <= vitals->job[JOB_PATIENCE_MS]) return REPLY_BEAT;
    note_slow_call(call, watch->serving_ms);
    return REPLY_COSTLY;
  }
  watch->stalled_ms += spent_ms;
  return watch->stalled_ms >= vitals->job[JOB_HANG_MS] ? REPLY_STUCK : REPLY_BEAT;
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

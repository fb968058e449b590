#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

#include "runner.h"

#define MAX_OUTPUT_BYTES (4 * MIB)

/* At fixed numbers, so that a player still has them after it has started anew. */
enum { SHARED_FILE = 100, OUTPUT_FILE, JOBS_FILE, REPLIES_FILE };
static struct event *events;
static volatile struct status *status;
static bool log_lock;

static bool move_file(int file, int number) {
  return file == number || (file >= 0 && dup2(file, number) == number && close(file) == 0);
}

/* A target may close every descriptor that it did not open. The supervisor still has ours. */
static bool reopen(int number, int mode) {
  char path[64];
  snprintf(path, sizeof path, "/proc/%d/fd/%d", (int)getppid(), number);
  return move_file(open(path, mode), number);
}

/* Node opens its ends through /proc, so no file has a name, and nothing is left however the run ends. */
void channel_open(struct runner *runner) {
  int jobs[2], replies[2];
  if (!move_file(memfd_create("allocheck", 0), SHARED_FILE) ||
      !move_file(memfd_create("allocheck-output", 0), OUTPUT_FILE) || pipe2(jobs, O_CLOEXEC) ||
      pipe2(replies, O_CLOEXEC) || !move_file(jobs[0], JOBS_FILE) || !move_file(replies[1], REPLIES_FILE) ||
      ftruncate(SHARED_FILE, sizeof(struct shared) + sizeof *status) || fcntl(OUTPUT_FILE, F_SETFL, O_APPEND))
    give_up("open its channel");
  channel_map(runner);
  dprintf(STDOUT_FILENO, "ready %d %d %d %d %zu\n", SHARED_FILE, OUTPUT_FILE, jobs[1], replies[0],
          sizeof(struct shared));
}

void channel_map(struct runner *runner) {
  runner->shared = own_file_memory(sizeof(struct shared) + sizeof *status, SHARED_FILE);
  runner->status = status = (struct status *)(runner->shared + 1);
  runner->job = status->job;
  events = runner->shared->log;
}

void channel_capture_output(void) {
  static char buffer[BUFSIZ];
  dup2(OUTPUT_FILE, STDOUT_FILENO);
  dup2(OUTPUT_FILE, STDERR_FILENO);
  setvbuf(stdout, buffer, _IOLBF, sizeof buffer);
}

void channel_trim_output(void) {
  if (lseek(OUTPUT_FILE, 0, SEEK_END) > (off_t)MAX_OUTPUT_BYTES && ftruncate(OUTPUT_FILE, 0))
    give_up("trim the target's output");
}

static void read_job(struct job *job) {
  for (;;) {
    ssize_t length = read(JOBS_FILE, job, sizeof *job);
    if (length == sizeof *job && job->generation == status->generation) return;
    if (length <= 0 && errno != EINTR && !(errno == EBADF && reopen(JOBS_FILE, O_RDONLY))) give_up("read a job");
  }
}

/* Last of all, since from here on the supervisor judges by the job's terms. */
static void take_up(const struct job *job) {
  status->logged = (uint64_t)job->serial << 32;
  __atomic_store_n(&status->is_busy, true, __ATOMIC_RELEASE);
}

void channel_await_job(struct job *job) {
  read_job(job);
  status->job = *job;
  if (job->steps & STEP_BEGIN) status->slow_ms = status->slow_bytes = 0;
  status->meters.progress++;
  take_up(job);
}

void channel_reply(enum reply_type type, int signal, int exit_status) {
  /* A beat that nobody reads must not keep the supervisor from its watch. */
  if (type == REPLY_BEAT && poll(&(struct pollfd){REPLIES_FILE, POLLOUT, 0}, 1, 0) != 1) return;
  if (type != REPLY_BEAT) status->is_busy = false;
  uint64_t logged = __atomic_load_n(&status->logged, __ATOMIC_ACQUIRE);
  struct reply reply = {
      .type = type,
      .generation = status->generation,
      .serial = (uint32_t)(logged >> 32),
      .events = (uint32_t)logged,
      .system_calls = status->system_calls,
      .resident_bytes = status->resident_bytes,
      .can_return = status->can_return,
      .is_stalled = type == REPLY_BEAT && status->is_stalled,
      .slow_ms = status->slow_ms,
      .slow_bytes = status->slow_bytes,
      .slow_cost = status->slow_cost,
      .signal = (uint32_t)signal,
      .status = (uint32_t)exit_status,
  };
  while (write(REPLIES_FILE, &reply, sizeof reply) < 0)
    if (errno != EINTR && !(errno == EBADF && reopen(REPLIES_FILE, O_WRONLY))) give_up("reply");
}

void channel_stop(void) {
  channel_reply(REPLY_STOPPED, 0, 0);
  for (;;) pause();
}

void note_slow(double bytes, enum cost cost, double spent_ms) {
  status->slow_ms += spent_ms;
  if (status->slow_bytes > 0 && status->slow_bytes < bytes) return;
  status->slow_bytes = bytes;
  status->slow_cost = cost;
}

void log_event(struct event event) {
  lock(&log_lock);
  if ((uint32_t)status->logged == LOG_EVENTS) {
    struct job go_on;
    channel_reply(REPLY_FULL, 0, 0);
    read_job(&go_on);
    take_up(&go_on);
  }
  uint64_t logged = status->logged;
  events[(uint32_t)logged] = event;
  __atomic_store_n(&status->logged, logged + 1, __ATOMIC_RELEASE);
  unlock(&log_lock);
}

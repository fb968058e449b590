#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "runner.h"

#define MAX_OUTPUT_BYTES (4 * MIB)

struct shared *shared;
volatile struct vitals *vitals;
double job[JOB_FIELDS];
__thread volatile struct doing *doing;

/* At fixed numbers, so that a player still has them after it has started anew. */
enum { SHARED_FILE = 100, OUTPUT_FILE, JOBS_FILE, REPLIES_FILE };
static bool log_lock;

static bool move_file(int file, int number) {
  return file >= 0 && dup2(file, number) == number && close(file) == 0;
}

/* Node opens its ends through /proc, so no file has a name, and nothing is left however the run ends. */
void channel_open(void) {
  int jobs[2], replies[2];
  if (!move_file(memfd_create("allocheck", 0), SHARED_FILE) ||
      !move_file(memfd_create("allocheck-output", 0), OUTPUT_FILE) || pipe2(jobs, O_CLOEXEC) ||
      pipe2(replies, O_CLOEXEC) || !move_file(jobs[0], JOBS_FILE) || !move_file(replies[1], REPLIES_FILE) ||
      ftruncate(SHARED_FILE, sizeof *shared + sizeof *vitals) || fcntl(OUTPUT_FILE, F_SETFL, O_APPEND))
    give_up("open its channel");
  channel_map();
  dprintf(STDOUT_FILENO, "ready %d %d %d %d %zu\n", SHARED_FILE, OUTPUT_FILE, jobs[1], replies[0], sizeof *shared);
}

void channel_map(void) {
  shared = own_memory(sizeof *shared + sizeof *vitals, MAP_SHARED, SHARED_FILE);
  vitals = (struct vitals *)(shared + 1);
  memcpy(job, (void *)vitals->job, sizeof job);
}

void channel_capture_output(void) {
  static char buffer[BUFSIZ];
  dup2(OUTPUT_FILE, STDOUT_FILENO);
  dup2(OUTPUT_FILE, STDERR_FILENO);
  setvbuf(stdout, buffer, _IOLBF, sizeof buffer);
}

double channel_output_bytes(void) {
  return (double)lseek(OUTPUT_FILE, 0, SEEK_END);
}

void channel_trim_output(void) {
  if (channel_output_bytes() > MAX_OUTPUT_BYTES && ftruncate(OUTPUT_FILE, 0)) give_up("trim the target's output");
}

static void read_job(double into[JOB_FIELDS]) {
  for (;;) {
    ssize_t length = read(JOBS_FILE, into, sizeof job);
    if (length == sizeof job && into[JOB_GENERATION] == vitals->generation) return;
    if (length <= 0 && errno != EINTR) give_up("read a job");
  }
}

/* Last of all, since from here on the supervisor judges by the job's terms. */
static void take_up(const double taken[JOB_FIELDS]) {
  vitals->logged = (uint64_t)taken[JOB_SERIAL] << 32;
  __atomic_store_n(&vitals->is_busy, true, __ATOMIC_RELEASE);
}

void channel_await_job(void) {
  read_job(job);
  memcpy((void *)vitals->job, job, sizeof job);
  vitals->slow_ms = vitals->slow_bytes = 0;
  vitals->progress++;
  take_up(job);
}

void channel_reply(enum reply_type type, int signal, int status) {
  /* A beat that nobody reads must not keep the supervisor from its watch. */
  if (type == REPLY_BEAT && poll(&(struct pollfd){REPLIES_FILE, POLLOUT, 0}, 1, 0) != 1) return;
  if (type != REPLY_BEAT) vitals->is_busy = false;
  uint64_t logged = __atomic_load_n(&vitals->logged, __ATOMIC_ACQUIRE);
  double reply[REPLY_FIELDS] = {
      [REPLY_TYPE] = type,
      [REPLY_GENERATION] = vitals->generation,
      [REPLY_SERIAL] = (uint32_t)(logged >> 32),
      [REPLY_EVENTS] = (uint32_t)logged,
      [REPLY_SYSTEM_CALLS] = vitals->system_calls,
      [REPLY_RESIDENT_BYTES] = vitals->resident_bytes,
      [REPLY_CAN_RETURN] = vitals->can_return,
      [REPLY_SLOW_MS] = vitals->slow_ms,
      [REPLY_SLOW_BYTES] = vitals->slow_bytes,
      [REPLY_SLOW_COST] = vitals->slow_cost,
      [REPLY_SIGNAL] = signal,
      [REPLY_STATUS] = status,
  };
  while (write(REPLIES_FILE, reply, sizeof reply) < 0)
    if (errno != EINTR) give_up("reply");
}

void note_slow(double bytes, enum cost cost, double spent_ms) {
  vitals->slow_ms += spent_ms;
  if (vitals->slow_bytes > 0 && vitals->slow_bytes < bytes) return;
  vitals->slow_bytes = bytes;
  vitals->slow_cost = cost;
}

void log_event(struct event event) {
  lock(&log_lock);
  if ((uint32_t)vitals->logged == LOG_EVENTS) {
    double go_on[JOB_FIELDS];
    channel_reply(REPLY_FULL, 0, 0);
    read_job(go_on);
    take_up(go_on);
  }
  uint64_t logged = vitals->logged;
  shared->log[(uint32_t)logged] = event;
  __atomic_store_n(&vitals->logged, logged + 1, __ATOMIC_RELEASE);
  unlock(&log_lock);
}

void log_finding(enum event_type type, uint64_t id, double value, double extra) {
  struct event event = doing->call;
  event.type = (uint8_t)type;
  event.id = (double)id;
  event.value = value;
  event.extra = extra;
  log_event(event);
}

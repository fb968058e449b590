/* Threads take turns, one whole call at a time. Thread 0 is the main one; another starts with its first call. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "standalone.h"

static struct worker {
  pthread_t handle;
  bool is_alive;
  const struct row *row; /* null while it waits */
  uint32_t index;
} workers[256];
static pthread_mutex_t turn_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t turn_changed = PTHREAD_COND_INITIALIZER;

static void pass_turn(struct worker *worker, const struct row *row) {
  pthread_mutex_lock(&turn_lock);
  worker->row = row;
  pthread_cond_broadcast(&turn_changed);
  pthread_mutex_unlock(&turn_lock);
}

static void await_turn(struct worker *worker, bool has_row) {
  pthread_mutex_lock(&turn_lock);
  while ((worker->row != NULL) != has_row) pthread_cond_wait(&turn_changed, &turn_lock);
  pthread_mutex_unlock(&turn_lock);
}

static void *serve_rows(void *self) {
  struct worker *worker = self;
  for (await_turn(worker, true); worker->row->binding != THREAD_END; await_turn(worker, true)) {
    play_row(worker->row, worker->index, false);
    pass_turn(worker, NULL);
  }
  return NULL;
}

void play_on_thread(const struct row *row, uint32_t index) {
  uint8_t thread = row->operation.thread;
  struct worker *worker = &workers[thread];
  bool owns_heap = memchr(referee.caller->player->heap_owners, thread + 1, MAX_HEAPS);
  if (row->binding == SKIPPED || (row->binding == THREAD_END && (!worker->is_alive || owns_heap))) return;
  if (thread == 0) return play_row(row, index, false);
  referee.caller->thread = thread;
  worker->index = index;
  pass_turn(worker, row);
  if (!worker->is_alive && pthread_create(&worker->handle, NULL, serve_rows, worker)) _Exit(2);
  worker->is_alive = row->binding != THREAD_END;
  if (worker->is_alive)
    await_turn(worker, false);
  else
    pthread_join(worker->handle, NULL);
  referee.caller->thread = 0;
}

int started_thread_count(void) {
  int count = 0;
  for (int thread = 1; thread < 256; thread++) count += workers[thread].is_alive;
  return count;
}

/* Starts a case's threads, and tells them from any that the target starts. */
#include <errno.h>

#include "threads.h"

__thread struct thread *taker;
static bool has_foreign;

void thread_create(pthread_t *handle, void *(*run)(void *), void *argument) {
#ifdef SCHEDULED
  errno = REAL(pthread_create)(handle, NULL, run, argument);
#else
  errno = pthread_create(handle, NULL, run, argument);
#endif
  if (errno) give_up("start a thread");
}

void thread_enter(struct thread *thread) {
  system_enter_thread(&thread->caller);
  crash_prepare_thread(&thread->caller);
}

void note_foreign_thread(void) {
  has_foreign = true;
}

bool has_foreign_threads(void) {
  return has_foreign;
}

// Commits a pool's pages when they are first touched, from a handler of SIGSEGV.
#pragma once

#include <errno.h>
#include <signal.h>
#include <stdlib.h>

#include "pools.h"

static struct sigaction earlier_action;

static void pass_fault_on(int number, siginfo_t *info, void *context) {
  if (earlier_action.sa_flags & SA_SIGINFO) {
    earlier_action.sa_sigaction(number, info, context);
  } else if (earlier_action.sa_handler != SIG_DFL && earlier_action.sa_handler != SIG_IGN) {
    earlier_action.sa_handler(number);
  } else {
    // The access is made again on return, and then ends the process.
    signal(number, SIG_DFL);
  }
}

static void commit_on_fault(int number, siginfo_t *info, void *context) {
  struct pool *pool = pool_holding(info->si_addr);
  if (!pool) {
    pass_fault_on(number, info, context);
    return;
  }
  int saved_errno = errno;
  size_t from = (size_t)((char *)info->si_addr - pool->start) / COMMIT_STEP * COMMIT_STEP;
  // The end needs no rounding: mprotect takes in the whole last page.
  if (!source_protect(pool->start + from, pool->start + smaller(from + COMMIT_STEP, pool->size), true)) {
    // A block that was already granted cannot be refused any more.
    static const char message[] = "out of memory: cannot commit a page\n";
    ssize_t written = write(STDERR_FILENO, message, sizeof message - 1);
    (void)written;
    abort();
  }
  errno = saved_errno;
}

static void install_fault_handler(void) {
  static bool is_installed;
  if (is_installed) return;
  struct sigaction action = {.sa_sigaction = commit_on_fault, .sa_flags = SA_SIGINFO | SA_ONSTACK};
  sigemptyset(&action.sa_mask);
  is_installed = sigaction(SIGSEGV, &action, &earlier_action) == 0;
}

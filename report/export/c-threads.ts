/* The threads of an exported C program. They take turns, one call at a time. */
import { Op } from "../../cases/calls/table.ts";
import type { Case } from "../../cases/case.ts";
import type { Operation } from "../../cases/operation.ts";
import { threadModeOf } from "../../cases/threads.ts";

export const C_THREADS: string = `
#include <pthread.h>

// Thread 0 is the main one. Another starts with its first call, and makes each while the main one waits.
static struct worker {
  pthread_t handle;
  int is_alive, has_work;
  void (*work)(void);
} workers[256];
static pthread_mutex_t turn_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t turn_changed = PTHREAD_COND_INITIALIZER;

static void await_work(struct worker *worker, int has_work) {
  pthread_mutex_lock(&turn_lock);
  while (worker->has_work != has_work) pthread_cond_wait(&turn_changed, &turn_lock);
  pthread_mutex_unlock(&turn_lock);
}

static void set_work(struct worker *worker, int has_work) {
  pthread_mutex_lock(&turn_lock);
  worker->has_work = has_work;
  pthread_cond_broadcast(&turn_changed);
  pthread_mutex_unlock(&turn_lock);
}

static void *serve(void *self) {
  struct worker *worker = (struct worker *)self;
  for (await_work(worker, 1); worker->work; await_work(worker, 1)) worker->work(), set_work(worker, 0);
  return NULL;
}

HELPER void on_thread(int thread, void (*work)(void)) {
  struct worker *worker = &workers[thread];
  worker->work = work;
  set_work(worker, 1);
  if (!worker->is_alive && pthread_create(&worker->handle, NULL, serve, worker)) perror("pthread_create"), _Exit(2);
  worker->is_alive = 1;
  await_work(worker, 0);
}

HELPER void end_thread(int thread) {
  struct worker *worker = &workers[thread];
  if (!worker->is_alive) return;
  worker->work = NULL;
  set_work(worker, 1);
  pthread_join(worker->handle, NULL);
  worker->is_alive = 0;
}
`;

/** In words, what such a program cannot do as the case does. */
export function interleavingOf(testCase: Case): string[] {
  const mode = threadModeOf(testCase);
  if (mode === "serial") return [];
  const how = mode === "free" ? "calls that run at the same time" : "the switches between threads inside calls";
  return [`${how} (its threads make one whole call at a time; use allocheck replay)`];
}

/** The statements of the case's function, and the functions that they hand to other threads. */
export function onThreads(
  operations: readonly Operation[],
  statementOf: (op: Operation) => string,
): { functions: string[]; statements: string[] } {
  const [functions, statements]: string[][] = [[], []];
  for (const op of operations) {
    if (op.kind === Op.pause) statements.push(`// The case pauses thread ${op.thread} in the middle of its next turn.`);
    else if (op.kind === Op.resume) statements.push(`// The case lets thread ${op.thread} go on.`);
    else if (op.kind === Op.threadEnd) statements.push(`end_thread(${op.thread});`);
    else if (op.thread === 0) statements.push(statementOf(op));
    else {
      const [name, statement] = [`call_${functions.length + 1}`, statementOf(op)];
      functions.push(`static void ${name}(void) {\n  ${statement}\n}\n`);
      statements.push(`on_thread(${op.thread}, ${name}); // ${statement}`);
    }
  }
  return { functions, statements };
}

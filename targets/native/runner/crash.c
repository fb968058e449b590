/* Records a dying player's signal, faulting address and stack. Node turns the addresses into names. */
#include <dlfcn.h>
#include <link.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <ucontext.h>
#include <unistd.h>
#include <unwind.h>

#include "runner.h"

#define HANDLER_STACK_BYTES (256 * 1024)
#define MAX_FRAMES 64
/* An address this far below the stack's limit is taken for an overflow. */
#define OVERFLOW_REACH_BYTES (64 * MIB)

static const int SIGNALS[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS, STUCK_SIGNAL};
static struct runner *runner;
static pid_t player_id;
static bool (*pass_on_signal)(int signal);
static __thread uint8_t thread;
static __thread uintptr_t stack_top;
static size_t stack_length;
static int frame_count;

struct search {
  uintptr_t address, base;
  const char *file;
};

static int find_object(struct dl_phdr_info *object, size_t size, void *context) {
  (void)size;
  struct search *search = context;
  for (const ElfW(Phdr) *header = object->dlpi_phdr; header < object->dlpi_phdr + object->dlpi_phnum; header++) {
    if (header->p_type != PT_LOAD || search->address - object->dlpi_addr - header->p_vaddr >= header->p_memsz) continue;
    search->base = object->dlpi_addr;
    search->file = object->dlpi_name;
    return 1;
  }
  return 0;
}

/* The runner's own file has no name. Each frame is written at once, since the next may be one too many. */
static bool record_frame(uintptr_t address) {
  struct search search = {address, 0, "?"};
  bool is_code = dl_iterate_phdr(find_object, &search);
  size_t room = STACK_BYTES - stack_length;
  size_t length =
      (size_t)snprintf(runner->shared->stack + stack_length, room, "%zx %s\n", address - search.base, search.file);
  if (length < room)
    stack_length += length;
  else
    runner->shared->stack[stack_length] = 0;
  return is_code;
}

static _Unwind_Reason_Code visit_frame(struct _Unwind_Context *context, void *is_past_handler) {
  int is_interrupted;
  uintptr_t address = _Unwind_GetIPInfo(context, &is_interrupted);
  if (is_interrupted) *(bool *)is_past_handler = true;
  /* A return address is that of the instruction after the call. */
  if (*(bool *)is_past_handler && address) record_frame(is_interrupted ? address : address - 1);
  return ++frame_count < MAX_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
}

/* After a call through a bad pointer there is no frame to unwind, so the stack is taken from the caller. */
static void step_out_of_nowhere(ucontext_t *context, uintptr_t address) {
#if defined(__x86_64__)
  greg_t *registers = context->uc_mcontext.gregs;
  if ((uintptr_t)registers[REG_RIP] != address) return;
  record_frame(address);
  registers[REG_RIP] = *(greg_t *)registers[REG_RSP] - 1;
  registers[REG_RSP] += 8;
#elif defined(__aarch64__)
  if (context->uc_mcontext.pc != address) return;
  record_frame(address);
  context->uc_mcontext.pc = context->uc_mcontext.regs[30] - 4;
#else
  (void)context, (void)address;
#endif
}

static enum place place_of(const siginfo_t *cause) {
  uintptr_t address = (uintptr_t)cause->si_addr;
  if ((cause->si_signo != SIGSEGV && cause->si_signo != SIGBUS) || cause->si_code <= 0 || cause->si_code == SI_KERNEL)
    return PLACE_NOWHERE;
  struct rlimit limit;
  getrlimit(RLIMIT_STACK, &limit);
  if (address < stack_top && stack_top - address < smaller(limit.rlim_cur, GIB) + OVERFLOW_REACH_BYTES)
    return PLACE_STACK;
  return arena_is_near(&runner->player.arena, address) ? PLACE_BY_ARENA : mappings_place_of(address);
}

static void record_crash(int signal, siginfo_t *cause, void *context) {
  static bool first_lock;
  /* A child of the target shares the record, but its crash is not the player's. */
  if (getpid() != player_id) _exit(1);
  if (pass_on_signal(signal)) return;
  lock(&first_lock);
  enum place place = place_of(cause);
  runner->shared->crash = (struct crash){(double)(intptr_t)cause->si_addr, (uint32_t)signal, thread, place};
  if (place != PLACE_NOWHERE) step_out_of_nowhere(context, (uintptr_t)cause->si_addr);
  _Unwind_Backtrace(visit_frame, &(bool){false});
  _exit(1);
}

void crash_prepare_thread(const struct caller *caller) {
  thread = caller->thread;
  stack_top = (uintptr_t)__builtin_frame_address(0);
  static void *stacks[MAX_THREADS];
  void **own = &stacks[thread];
  if (!*own) *own = own_memory(HANDLER_STACK_BYTES);
  stack_t stack = {.ss_sp = *own, .ss_size = HANDLER_STACK_BYTES};
  sigaltstack(&stack, NULL);
}

/* With every signal blocked, a second fault ends the process at once. A target may replace any handler. */
void crash_catch_signals(struct runner *watched, bool (*pass_on)(int signal)) {
  runner = watched;
  player_id = getpid();
  pass_on_signal = pass_on;
  struct sigaction action = {.sa_sigaction = record_crash, .sa_flags = SA_SIGINFO | SA_ONSTACK};
  sigfillset(&action.sa_mask);
  for (size_t at = 0; at < sizeof SIGNALS / sizeof *SIGNALS; at++) sigaction(SIGNALS[at], &action, NULL);
}

bool target_handles_faults(void) {
  struct sigaction action;
  sigaction(SIGSEGV, NULL, &action);
  return action.sa_sigaction != record_crash && action.sa_handler != SIG_DFL;
}

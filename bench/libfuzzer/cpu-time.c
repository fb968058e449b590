// Runs a command, and prints the CPU time of it and of all its descendants. Unlike time(1), it counts those that their
// parents did not wait for, such as a worker that is killed at the end of a run.
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static double seconds(struct timeval time) { return time.tv_sec + time.tv_usec / 1e6; }

int main(int count, char **args) {
  if (count < 2 || prctl(PR_SET_CHILD_SUBREAPER, 1))
    return 125;
  pid_t command = fork();
  if (command == 0) {
    execvp(args[1], args + 1);
    perror(args[1]);
    return 127;
  }
  int status, exit_code = 125;
  for (pid_t ended; (ended = wait(&status)) > 0;)
    if (ended == command)
      exit_code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  struct rusage usage;
  getrusage(RUSAGE_CHILDREN, &usage);
  fprintf(stderr, "\nCPU seconds: %f\n", seconds(usage.ru_utime) + seconds(usage.ru_stime));
  return exit_code;
}

import { type ChildProcess, spawn } from "node:child_process";

/**
 * Ends a worker's process group when this process ends, however it does. A worker that spins cannot notice that itself,
 * so a shell waits for our end of a pipe to close. Windows ends a process's children with it.
 */
export function guard(worker: ChildProcess): void {
  if (process.platform === "win32" || worker.pid === undefined) return;
  const shell = spawn("/bin/sh", ["-c", 'read _; kill -s KILL -- "-$0"', String(worker.pid)], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });
  // Without a shell, a worker still ends when it next gives a sign of life.
  shell.on("error", () => {});
  worker.on("exit", () => shell.kill("SIGKILL"));
}

/*
 * A lock between processes. The libraries for it cannot wait without the event loop, and keep signal handlers that
 * stop SIGTERM from ending a busy process.
 */
import { randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, rmdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** A lock is held for one write. A claim this old was left by a process that died. */
const STALE_MS = 10_000;
const PATIENCE_MS = 3 * STALE_MS;
const MAX_PAUSE_MS = 10;

/**
 * Each contender puts a claim in the folder `FILE.lock`, and has the lock if it then finds no other there.
 * No two claims have one name, so removing a stale one can never remove its successor.
 */
export function whileLocked(file: string, action: () => void): void {
  const folder = `${file}.lock`;
  const claim = join(folder, randomUUID());
  const deadline = performance.now() + PATIENCE_MS;
  try {
    while (!isAloneWith(folder, claim)) {
      rmSync(claim, { force: true });
      if (performance.now() > deadline) throw new Error(`others keep ${folder} locked`);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Math.random() * MAX_PAUSE_MS);
    }
    action();
  } finally {
    try {
      rmSync(claim, { force: true });
      rmdirSync(folder);
    } catch {
      // Another's claim is in it.
    }
  }
}

function isAloneWith(folder: string, claim: string): boolean {
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(claim, "");
    const rivals = readdirSync(folder)
      .map((name) => join(folder, name))
      .filter((path) => path !== claim);
    // By the file system's clock, which may not be this machine's.
    const now = statSync(claim).mtimeMs;
    for (const rival of rivals) if (Math.abs(now - statSync(rival).mtimeMs) > STALE_MS) rmSync(rival);
    return rivals.length === 0;
  } catch (error) {
    // A rival has just taken its claim or the folder away.
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return false;
    throw error;
  }
}

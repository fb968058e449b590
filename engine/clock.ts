import { readFileSync } from "node:fs";

/** A run's share of wall time that may go to getting ready, before that is taken from its search. */
const FREE_SETUP_MS = 400;
/** The search and the saved cases get this long, however slow the start was. */
const LEAST_SEARCH_MS = 750;
const LEAST_REPLAY_MS = 1000;
const LOAD_GRACE_MS = 2000;
const MAX_LOAD_MS = 30_000;
const LEAST_PROBE_MS = 1000;
export const MAX_PROBE_MS = 10_000;
/** How long work in hand may go on after a signal. */
export const SIGNAL_GRACE_MS = 1000;

/** Shares out a run's time among loading, probing, the saved cases and the search. Times are those of `performance.now`. */
export class Timetable {
  private readonly budgetMs: number;
  private startTime: number = performance.now();

  /** Null if time does not limit the run. */
  constructor(seconds: number | null) {
    this.budgetMs = 1000 * (seconds ?? Number.POSITIVE_INFINITY);
  }

  /** What is left for loading the target and making its first heap. */
  get loadMs(): number {
    return Math.max(LOAD_GRACE_MS, Math.min(MAX_LOAD_MS, this.budgetMs + LOAD_GRACE_MS) - this.spentMs);
  }

  get probeMs(): number {
    return Math.min(MAX_PROBE_MS, Math.max(LEAST_PROBE_MS, (this.budgetMs - this.spentMs) / 3));
  }

  get replayMs(): number {
    return Math.max(LEAST_REPLAY_MS, this.budgetMs - this.spentMs);
  }

  /** Time that went into showing a failure is not held against the search. */
  excuse(ms: number): void {
    this.startTime += ms;
  }

  /** How much of the `leftMs` of a search that starts now has gone into getting ready. */
  chargeMs(leftMs: number): number {
    return Number.isFinite(leftMs) ? Math.max(0, Math.min(this.spentMs - FREE_SETUP_MS, leftMs - LEAST_SEARCH_MS)) : 0;
  }

  private get spentMs(): number {
    return performance.now() - this.startTime;
  }
}

/** Measures time without that which a process spends waiting for a core, so that a busy machine is not a slow target. */
export function fairStopwatch(pid: number | undefined = process.pid): () => number {
  let waitedMs = 0;
  const now = (): number => {
    try {
      waitedMs = Number(readFileSync(`/proc/${pid}/schedstat`, "latin1").split(" ")[1]) / 1e6 || waitedMs;
    } catch {
      // Only Linux tells.
    }
    return performance.now() - waitedMs;
  };
  const start = now();
  return () => now() - start;
}

/** Undefined if `work` has not ended `graceMs` after the signal. It is then left to itself. */
export function unlessAborted<Result>(
  work: Promise<Result>,
  signal: AbortSignal | undefined,
  graceMs = 0,
): Promise<Result | undefined> {
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    const onAbort = (): void => {
      timer = setTimeout(resolve, graceMs, undefined);
    };
    if (signal?.aborted) onAbort();
    else signal?.addEventListener("abort", onAbort);
    void work.then(resolve, reject).finally(() => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", onAbort);
    });
  });
}

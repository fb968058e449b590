import { createLogUpdate } from "log-update";
import { formatDuration } from "../report/duration.ts";
import { printable } from "../report/text.ts";

const REDRAW_MS = 100;
/** A log gets a line soon, and then ever fewer. */
const FIRST_LOG_MS = 1000;
const LONGEST_LOG_MS = 60_000;

export function isTerminal(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && process.env.TERM !== "dumb";
}

/** The line on standard error that says what is going on. It runs on a timer, so that slow work cannot silence it. */
class Progress {
  private readonly liveLine = isTerminal(process.stderr)
    ? createLogUpdate(process.stderr, { showCursor: true })
    : undefined;
  private readonly startTime: number = performance.now();
  private nextMs: number = this.liveLine ? 0 : FIRST_LOG_MS;
  private timer: NodeJS.Timeout | undefined = undefined;
  private activity: string | undefined = undefined;
  private counts: { describe(laterSeconds: number): string; time: number } | undefined = undefined;

  /** What is being done, where that is not the search itself. */
  setActivity(activity: string | undefined): void {
    this.activity = activity;
    this.timer ??= setInterval(() => this.draw(), REDRAW_MS).unref();
  }

  /** `describe` is told how long ago the counts were taken. */
  setCounts(describe: (laterSeconds: number) => string): void {
    this.counts = { describe, time: performance.now() };
    this.setActivity(this.activity);
    this.draw();
  }

  clear(): void {
    this.liveLine?.clear();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = this.counts = this.activity = undefined;
    this.clear();
  }

  private draw(): void {
    const now = performance.now();
    const elapsed = now - this.startTime;
    if (elapsed < this.nextMs) return;
    this.nextMs = elapsed + (this.liveLine ? REDRAW_MS : Math.min(LONGEST_LOG_MS, Math.max(FIRST_LOG_MS, elapsed / 4)));
    const counts = this.counts?.describe((now - this.counts.time) / 1000) ?? formatDuration(elapsed / 1000);
    const line = printable(this.activity === undefined ? counts : `${counts}, ${this.activity}`);
    if (this.liveLine) this.liveLine(line);
    else process.stderr.write(`${line}\n`);
  }
}

/** A process has one standard error. */
export const progress: Progress = new Progress();

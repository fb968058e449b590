import { createLogUpdate } from "log-update";
import colors from "picocolors";
import { InputError, messageOf } from "../cases/errors.ts";
import type { Listener } from "../report/listener.ts";
import { type Report, type ReportedFailure, resultOf } from "../report/report.ts";
import { formatFailure, formatProgress, formatSummary, type Palette, printable } from "../report/text.ts";

const REDRAW_MS = 100;
/** A log gets a line soon, and then ever fewer. */
const FIRST_LOG_MS = 1000;
const LONGEST_LOG_MS = 60_000;

function isTerminal(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && process.env.TERM !== "dumb";
}

function paletteFor(stream: NodeJS.WriteStream): Palette {
  return colors.createColors(isTerminal(stream) && !process.env.NO_COLOR);
}

/** Results go to standard output and progress to standard error. With `json`, standard output gets one object only. */
export class Printer implements Listener {
  private readonly json: boolean;
  private readonly liveLine = isTerminal(process.stderr)
    ? createLogUpdate(process.stderr, { showCursor: true })
    : undefined;
  private readonly startTime: number = performance.now();
  private nextProgressMs: number = this.liveLine ? 0 : FIRST_LOG_MS;

  constructor(json = false) {
    this.json = json;
  }

  progress(report: Report): void {
    const elapsed = performance.now() - this.startTime;
    if (elapsed < this.nextProgressMs) return;
    this.nextProgressMs =
      elapsed + (this.liveLine ? REDRAW_MS : Math.min(LONGEST_LOG_MS, Math.max(FIRST_LOG_MS, elapsed / 4)));
    if (this.liveLine) this.liveLine(formatProgress(report));
    else process.stderr.write(`${formatProgress(report)}\n`);
  }

  failure(failure: ReportedFailure): void {
    const stream = this.json ? process.stderr : process.stdout;
    this.clear();
    stream.write(`${formatFailure(failure, paletteFor(stream))}\n`);
  }

  notice(text: string): void {
    this.clear();
    process.stderr.write(`${printable(text)}\n`);
  }

  /** Prints the result, and returns the exit status. */
  finish(report: Report, extra: object = {}): number {
    this.clear();
    process.stdout.write(
      this.json
        ? `${JSON.stringify({ ...resultOf(report), ...extra }, null, 2)}\n`
        : formatSummary(report, paletteFor(process.stdout)),
    );
    return report.ok ? 0 : 1;
  }

  clear(): void {
    this.liveLine?.clear();
  }
}

/** Returns the exit status. It is never 1 for a fault of our own, which must not read as a verdict on the target. */
export function printError(error: unknown, json: boolean): number {
  const isOurs = !(error instanceof InputError);
  const text = isOurs
    ? `Internal error; please report it: ${(error as Error | undefined)?.stack ?? messageOf(error)}`
    : error.message;
  process.stderr.write(`${printable(text)}\n`);
  if (json) process.stdout.write(`${JSON.stringify({ ok: false, error: messageOf(error) })}\n`);
  return isOurs ? 2 : error.exitCode;
}

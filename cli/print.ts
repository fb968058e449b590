import colors from "picocolors";
import { InputError, messageOf } from "../cases/errors.ts";
import type { Listener } from "../report/listener.ts";
import { type Report, type ReportedFailure, resultOf } from "../report/report.ts";
import { formatFailure, formatProgress, formatSummary, type Palette, printable } from "../report/text.ts";
import { isTerminal, progress } from "./progress.ts";

function paletteFor(stream: NodeJS.WriteStream): Palette {
  return colors.createColors(isTerminal(stream) && !process.env.NO_COLOR);
}

/** Results go to standard output and progress to standard error. With `json`, standard output gets one object only. */
export class Printer implements Listener {
  private readonly json: boolean;

  constructor(json = false) {
    this.json = json;
  }

  progress(report: Report): void {
    progress.setCounts((laterSeconds) => formatProgress({ ...report, seconds: report.seconds + laterSeconds }));
  }

  activity(text: string | undefined): void {
    progress.setActivity(text);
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
    progress.stop();
    if (report.incomplete !== undefined && !report.notices.includes(report.incomplete)) this.notice(report.incomplete);
    process.stdout.write(
      this.json
        ? `${JSON.stringify({ ...resultOf(report), ...extra }, null, 2)}\n`
        : formatSummary(report, paletteFor(process.stdout)),
    );
    return report.ok ? 0 : report.incomplete === undefined ? 1 : 2;
  }

  clear(): void {
    progress.clear();
  }
}

/** Returns the exit status. It is never 1 for a fault of our own, which must not read as a verdict on the target. */
export function printError(error: unknown, json: boolean): number {
  progress.stop();
  const isOurs = !(error instanceof InputError);
  const text = isOurs
    ? `Internal error; please report it: ${(error as Error | undefined)?.stack ?? messageOf(error)}`
    : error.message;
  process.stderr.write(`${printable(text)}\n`);
  if (json) process.stdout.write(`${JSON.stringify({ ok: false, error: messageOf(error) })}\n`);
  return isOurs ? 2 : error.exitCode;
}

import type { Report, ReportedFailure } from "./report.ts";

/** Told of a run as it goes. */
export interface Listener {
  progress(report: Report): void;
  failure(failure: ReportedFailure): void;
  notice(text: string): void;
}

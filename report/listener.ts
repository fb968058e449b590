import type { Report, ReportedFailure } from "./report.ts";

/** Told of a run as it goes. */
export interface Listener {
  progress(report: Report): void;
  /** What is being done beside the search; undefined when that is over. */
  activity?(text: string | undefined): void;
  failure(failure: ReportedFailure): void;
  notice(text: string): void;
}

import { existsSync } from "node:fs";
import { InputError } from "../../cases/errors.ts";
import type { Specimen } from "../../cases/failure.ts";
import { removeLeftovers } from "../../corpus/atomic-write.ts";
import { type Entry, listCaseFiles, readCases } from "../../corpus/store.ts";
import { describeFailure, type Report, type ReportedFailure } from "../../report/report.ts";
import { count } from "../../report/text.ts";
import { fairStopwatch, SIGNAL_GRACE_MS, unlessAborted } from "../clock.ts";
import { NOT_REPRODUCED } from "../search/findings.ts";
import { failsAsSaved, replayStored, type Session, storedFrom } from "../session.ts";

/** Another campaign may be writing to the same corpus. */
const LEFTOVER_AGE_MS = 10_000;
/** A case that is this quick is replayed however late it is: it may be the only test of a fix. */
const QUICK_CASE_MS = 400;

export interface Relapse {
  readonly specimen: Specimen;
  readonly failure: ReportedFailure;
}

/** Replays the cases in a folder, as a campaign does before its search. */
export class SavedCases {
  private readonly session: Session;
  private readonly report: Report;
  private readonly notice: (text: string) => void;
  private readonly found: Relapse[] = [];

  constructor(session: Session, report: Report, notice: (text: string) => void) {
    this.session = session;
    this.report = report;
    this.notice = notice;
  }

  /** Of several cases for one bug, a marked one comes first, and then the shortest. */
  async replay(folder: string, signal: AbortSignal): Promise<Relapse[]> {
    if (!existsSync(folder)) return [];
    removeLeftovers(folder, LEFTOVER_AGE_MS);
    this.report.replayed = 0;
    this.report.gone = [];
    const files = listCaseFiles(folder);
    const [limitMs, stopwatch] = [this.session.timetable.replayMs, fairStopwatch()];
    for await (const entry of readCases(files, (message) => this.skip(message))) {
      if (signal.aborted) break;
      const stopMs = Math.max(QUICK_CASE_MS, limitMs - stopwatch());
      if ((await unlessAborted(this.replayOne(entry, stopMs), signal, SIGNAL_GRACE_MS)) !== "late") continue;
      const left = count(files.length - files.indexOf(entry.file), "saved case");
      this.notice(
        `There was no time to replay ${left}, from ${entry.file} on. Give a longer --time, or run allocheck replay.`,
      );
      break;
    }
    const rank = ({ failure }: Relapse): number => Number(failure.expected === undefined);
    return this.found.toSorted((a, b) => rank(a) - rank(b) || a.failure.operations - b.failure.operations);
  }

  private async replayOne({ file, stored }: Entry, stopMs: number): Promise<"late" | undefined> {
    const { session, report } = this;
    const startTime = performance.now();
    try {
      const { outcome, specimen } = await replayStored(session, stored, stopMs);
      if (specimen === undefined && outcome.cutShortBy === "time") return "late";
      report.replayed++;
      const isAsSaved = failsAsSaved(stored, specimen);
      if (specimen) {
        const saved = storedFrom(session, specimen, isAsSaved ? stored.labels : {});
        this.found.push({ specimen, failure: describeFailure(specimen, saved, file, session.replayCommand?.(file)) });
        session.timetable.excuse(performance.now() - startTime);
      } else if (stored.labels.note === NOT_REPRODUCED) this.notice(explainPass(file, stored.labels.property));
      const isSkipped = session.options.skip.some((property) => property === stored.labels.property);
      if (isAsSaved || stored.labels.expected === undefined || isSkipped) return undefined;
      report.gone.push(file);
      this.notice(
        `A known failure has gone: ${file} no longer fails as it did. Remove its mark with: allocheck corpus expect --undo`,
      );
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.skip(`${file}: ${error.message}`);
    }
    return undefined;
  }

  private skip(message: string): void {
    this.notice(`Skipped a saved case: ${message}`);
  }
}

export function explainPass(file: string, property: string | undefined): string {
  return `${file} was saved for a failure of ${property}, and does not replay it. Either that is fixed, or it needs other flags, or it does not show every time.`;
}

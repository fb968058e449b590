import { type FileCoverage, joinFiles } from "../report/code-coverage/lines.ts";
import type { Report } from "../report/report.ts";

const LEAST_PAUSE_MS = 500;
/** So that reading takes at most a twentieth of the time. */
const PAUSE_PER_READING = 20;

/** What all of a target's processes have run so far, those that are gone included. */
export type ReadCoverage = () => Promise<FileCoverage[]>;

/** Keeps the report's lines up to date while `work` lasts, so that a campaign that is killed loses few of them. */
export async function withCodeCoverage(
  report: Report,
  readCoverage: ReadCoverage | undefined,
  work: () => Promise<void>,
): Promise<void> {
  if (readCoverage === undefined) return work();
  const refresh = async (): Promise<void> => {
    const files = await readCoverage();
    report.codeCoverage = joinFiles([...(report.codeCoverage?.files ?? []), ...files]);
  };
  let timer: NodeJS.Timeout | undefined;
  let isOver = false;
  const poll = async (): Promise<void> => {
    const startTime = performance.now();
    // The last reading reports an error that lasts.
    await refresh().catch(() => {});
    const pauseMs = Math.max(LEAST_PAUSE_MS, PAUSE_PER_READING * (performance.now() - startTime));
    if (!isOver) timer = setTimeout(poll, pauseMs);
  };
  void poll();
  try {
    await work();
  } finally {
    isOver = true;
    clearTimeout(timer);
  }
  await refresh();
}

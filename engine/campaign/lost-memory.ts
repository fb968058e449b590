import { join } from "node:path";
import { InputError } from "../../cases/errors.ts";
import type { Failure, Specimen } from "../../cases/failure.ts";
import { writeAtomically } from "../../corpus/atomic-write.ts";
import { formatCase } from "../../corpus/case-format.ts";
import { contentHash, folderFor } from "../../corpus/store.ts";
import { describeFailure } from "../../report/report.ts";
import { listCalls, PLAIN } from "../../report/text.ts";
import { fairStopwatch } from "../clock.ts";
import type { LeakStatistics } from "../search/leak-statistics.ts";
import { type Session, storedFrom } from "../session.ts";

/** A heap that loses its largest block more often than this does not mean to coalesce. */
const MAX_LOST_SHARE = 1 / 3;
const LEAST_WATCHED_CASES = 10;
const SHRINK_MS = 1000;

export function explainStarvation(bytes: number): string {
  return `The heap has stopped granting what it granted when fresh: with no block live, it refuses ${bytes} bytes. It has lost its memory, so later cases check little.`;
}

/** For a heap that coalesces nearly always: a notice with the case in which it did not. */
export async function explainLoss(
  session: Session,
  seed: string,
  { watched, lost, loss }: LeakStatistics,
  corpus: string | null,
): Promise<string | undefined> {
  if (loss === undefined || watched < LEAST_WATCHED_CASES || lost > MAX_LOST_SHARE * watched) return undefined;
  const options = { ...session.options, coalescesTo: session.profile.largest };
  const strict = { ...session, options, triage: session.triage.with(options) };
  const isLoss = ({ symptom }: Failure): boolean => symptom === "not-coalesced";
  const found = (await strict.triage.replay(await session.triage.caseOf(seed, loss.number), isLoss)).specimen;
  if (found === undefined || !isLoss(found.failure)) return undefined;
  const stopwatch = fairStopwatch();
  const shrunk = (await strict.triage.minimize(found.testCase, found.failure, () => stopwatch() > SHRINK_MS)) ?? found;
  const file = corpus === null ? undefined : save(strict, shrunk, corpus);
  const replay = file && session.replayCommand?.(file);
  const described = describeFailure(shrunk, { labels: {} }, null, undefined);
  return [
    `The heap nearly always coalesces, but lost memory in ${lost} of ${watched} cases. If it promises to coalesce, give --coalesces, and this is a failure: ${shrunk.failure.message}`,
    ...(Object.keys(described.config).length > 0 ? [`config: ${JSON.stringify(described.config)}`] : []),
    ...listCalls(described, PLAIN),
    ...(file ? [`file: ${file}`] : []),
    ...(replay ? [`replay: ${replay} --coalesces`] : []),
  ].join("\n  ");
}

/** Not as `.json`, so that no later run takes it for a saved failure. */
function save(session: Session, specimen: Specimen, corpus: string): string | undefined {
  const stored = storedFrom(session, specimen);
  const file = join(folderFor(corpus, session.info.name), `lost-memory-${contentHash(stored).slice(0, 8)}.case`);
  try {
    writeAtomically(file, formatCase(stored));
    return file;
  } catch (error) {
    // The notice has all of its calls.
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

import { InputError } from "../../cases/errors.ts";
import { readCaseFile } from "../../corpus/case-reader.ts";
import { saveCase } from "../../corpus/store.ts";
import { newReport, type ReportedFailure } from "../../report/report.ts";
import { count } from "../../report/text.ts";
import { replayStored, type Session } from "../session.ts";
import { type CampaignState, caseCountOf, newState } from "./state.ts";

export interface Resumption {
  readonly state: CampaignState;
  /** The earlier counts were of other code, so the state is a new one. */
  readonly startsOver: boolean;
  /** For the report. */
  readonly notices: readonly string[];
  /** True of this run only. */
  readonly remarks: readonly string[];
}

/** How a campaign goes on, now that its target's code has the digest `code`. */
export async function resume(earlier: CampaignState, code: string, session: Session): Promise<Resumption> {
  const { report, budget, corpus, shard, invocation } = earlier;
  const isSpent =
    report.cases >= caseCountOf(earlier) || report.seconds >= (budget.seconds ?? Number.POSITIVE_INFINITY);
  const isUnknown = earlier.code === undefined;
  // The state of release 0.1.0 names no code. It goes on as before, unless that would be a pass with no case run.
  if (isUnknown ? !(isSpent && report.ok) : earlier.code === code) {
    const notices = isUnknown
      ? ["This campaign did not record its target's code, which is taken to be unchanged."]
      : [];
    const remarks = isSpent
      ? ["The campaign's budget is spent, so no new case is run. Raise --time or --cases to go on."]
      : [];
    return { state: { ...earlier, code }, startsOver: false, notices, remarks };
  }
  const notices = [
    `The target ${isUnknown ? "may have" : "has"} changed since this campaign last ran. Its ${count(report.cases, "case")} say nothing of the present code, so its failures are replayed and it starts again, with the same seed.`,
  ];
  for (const failure of report.failures) notices.push(await carryOver(failure, corpus, session));
  const fresh = { ...newReport(report.target, report.seed, report.skippedProperties), shards: report.shards };
  return {
    state: newState({ report: fresh, budget, corpus, shard, invocation, code }),
    startsOver: true,
    notices,
    remarks: [],
  };
}

/** Says what has become of a failure, and makes sure that the corpus, which a campaign replays first, holds it. */
async function carryOver(
  { property, file }: ReportedFailure,
  corpus: string | null,
  session: Session,
): Promise<string> {
  const name = `The earlier ${property} failure`;
  if (file === null) return `${name} was never saved, so it cannot be replayed.`;
  try {
    const stored = await readCaseFile(file);
    const { specimen } = await replayStored(session, stored);
    if (specimen === undefined) return `${name}, ${file}, no longer fails.`;
    if (corpus !== null) await saveCase(corpus, stored);
    return `${name}, ${file}, still fails.`;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return `${name} cannot be replayed: ${error.message}`;
  }
}

import * as v from "valibot";
import { ReportSchema } from "../../report/report.ts";

export const STATE_FORMAT = 1;
const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));

/** `state.json`: all that a campaign needs to go on. It is one file, so that it is never at odds with itself. */
export const StateSchema = v.object({
  format: v.literal(STATE_FORMAT),
  /** The target and the flags and variables that shape its cases, as given. It is compared, never run. */
  invocation: v.array(v.string()),
  /** A digest of the code that the counts are of. Release 0.1.0 kept none. */
  code: v.optional(v.string()),
  corpus: v.nullable(v.string()),
  shard: v.object({ index: count, count }),
  /** For the whole campaign, over all its runs and shards. */
  budget: v.object({ seconds: v.nullable(v.number()), cases: v.nullable(count) }),
  cursor: v.object({ next: count, unfinished: v.array(v.tuple([count, count])) }),
  tries: v.record(v.string(), count),
  /** How the search keeps clear of the bugs that it knows. */
  steering: v.optional(v.array(v.object({ key: v.string(), detour: count, period: count }))),
  report: ReportSchema,
});

export type CampaignState = v.InferOutput<typeof StateSchema>;

export function newState(
  given: Pick<CampaignState, "report" | "budget" | "corpus"> & Partial<CampaignState>,
): CampaignState {
  return {
    format: STATE_FORMAT,
    invocation: [],
    shard: { index: 1, count: 1 },
    cursor: { next: 0, unfinished: [] },
    tries: {},
    ...given,
  };
}

/** This shard's part of the cases. */
export function caseCountOf({ budget, shard }: CampaignState): number {
  return budget.cases === null ? Number.POSITIVE_INFINITY : Math.ceil((budget.cases - shard.index + 1) / shard.count);
}

export function randomSeed(): string {
  return crypto.randomUUID().slice(0, 8);
}

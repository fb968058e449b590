import * as v from "valibot";
import { CALLS } from "../cases/calls/table.ts";
import { lengthOf } from "../cases/case.ts";
import type { Specimen } from "../cases/failure.ts";
import { asksForBytes, exactSize } from "../cases/operation.ts";
import { familyKeysOf, keyOf } from "../cases/signature.ts";
import { addCoverage, type Coverage, callCount, emptyTally, toCoverage } from "../cases/tally.ts";
import { type Call, gaveBlock, REFUSED } from "../cases/trace.ts";
import { type StoredCase, storedConfig } from "../corpus/case-format.ts";
import { callsUsed, grantedShare, untriedIn } from "./basis.ts";
import { CodeCoverageSchema } from "./code-coverage/lines.ts";
import { withoutRetries } from "./lanes.ts";
import type { CheckFailure, CheckResult } from "./result.ts";

export const REPORT_FORMAT = 1;
/** Enough to draw, and the same however long a campaign runs. */
const MAX_MOMENTS = 300;

const ShownCallSchema = v.object({
  /** Counting from 1; past the case's length for the harness's own clean-up. */
  number: v.number(),
  op: v.string(),
  id: v.number(),
  /** Text, since it may have more digits than a number holds. */
  size: v.string(),
  detail: v.number(),
  argument: v.number(),
  /** Null if the call never returned. Of a request for bytes, 0 is a refusal unless `isAtZero`. */
  result: v.nullable(v.number()),
  isAtZero: v.optional(v.boolean()),
  heap: v.optional(v.number()),
  thread: v.optional(v.number()),
  via: v.optional(v.string()),
  /** Of a `pause`: where in the target, and whether the thread stopped because it had to wait. */
  place: v.optional(v.string()),
  isWaiting: v.optional(v.boolean()),
  usableSize: v.number(),
});

const FailureSchema = v.object({
  property: v.string(),
  message: v.string(),
  operations: v.number(),
  file: v.nullable(v.string()),
  replay: v.optional(v.string()),
  case: v.optional(v.number()),
  expected: v.optional(v.string()),
  note: v.optional(v.string()),
  stack: v.optional(v.array(v.string())),
  key: v.string(),
  kin: v.array(v.string()),
  foundAfterSeconds: v.number(),
  config: v.record(v.string(), v.unknown()),
  calls: v.array(ShownCallSchema),
  evidence: v.optional(v.object({ start: v.number(), end: v.number(), ids: v.array(v.number()) })),
});

const counts = v.record(v.string(), v.number());

/** `report.json`: a `CheckResult` with all that the other reports are drawn from. */
export const ReportSchema = v.object({
  format: v.literal(REPORT_FORMAT),
  /** Tells a campaign from a copy of it; a joined report lists those it is made of. */
  campaigns: v.array(v.string()),
  joined: v.optional(v.boolean()),
  shards: v.array(v.string()),
  startedAt: v.string(),
  ok: v.boolean(),
  target: v.string(),
  seed: v.string(),
  cases: v.number(),
  operations: v.number(),
  seconds: v.number(),
  failures: v.array(FailureSchema),
  replayed: v.number(),
  gone: v.array(v.string()),
  notices: v.array(v.string()),
  interrupted: v.boolean(),
  /** Why a run with no new failure is not `ok` all the same. */
  incomplete: v.optional(v.string()),
  /** What the search left open, such as a call that had not returned. It makes the run incomplete. */
  undecided: v.optional(v.string()),
  /** The calls that the target has. */
  offered: v.optional(v.array(v.string())),
  untried: v.optional(v.array(v.object({ what: v.string(), how: v.string() }))),
  skippedProperties: v.array(v.string()),
  coverage: v.object({
    cases: v.number(),
    blocks: v.number(),
    refusals: v.number(),
    skipped: v.number(),
    calls: counts,
    sizes: v.array(v.number()),
    checks: counts,
  }),
  /** With `--coverage`. */
  codeCoverage: v.optional(CodeCoverageSchema),
  /** Running totals of operations. */
  timeline: v.array(v.object({ seconds: v.number(), operations: v.number() })),
});

export type Report = v.InferOutput<typeof ReportSchema>;
export type ReportedFailure = Report["failures"][number];
export type ShownCall = ReportedFailure["calls"][number];

export function newReport(target: string, seed: string, skippedProperties: readonly string[]): Report {
  return {
    format: REPORT_FORMAT,
    campaigns: [crypto.randomUUID()],
    shards: [],
    startedAt: new Date().toISOString(),
    ok: true,
    target,
    seed,
    cases: 0,
    operations: 0,
    seconds: 0,
    failures: [],
    replayed: 0,
    gone: [],
    notices: [],
    interrupted: false,
    skippedProperties: [...skippedProperties],
    coverage: toCoverage(emptyTally()),
    timeline: [],
  };
}

export function addCounts(report: Report, coverage: Coverage): void {
  report.coverage = addCoverage(report.coverage, coverage);
  report.cases = report.coverage.cases;
  report.operations = callCount(report.coverage);
}

export function addFailure(report: Report, failure: ReportedFailure): void {
  report.failures.push(failure);
  if (failure.expected !== undefined) return;
  report.ok = false;
  report.incomplete = undefined;
}

export function markTime(report: Report, seconds: number): void {
  report.seconds = Math.round(seconds * 1000) / 1000;
  const { timeline } = report;
  // The last moment is always the latest, and stays once it is far enough from the one before.
  const spacing = Math.max(0.5, seconds / MAX_MOMENTS);
  if (timeline.length > 0 && timeline[timeline.length - 1].seconds - (timeline.at(-2)?.seconds ?? 0) < spacing)
    timeline.pop();
  timeline.push({ seconds: report.seconds, operations: report.operations });
  if (timeline.length > MAX_MOMENTS)
    report.timeline = timeline.filter((_, index) => (timeline.length - 1 - index) % 2 === 0);
}

export function describeFailure(
  specimen: Specimen,
  { labels }: Pick<StoredCase, "labels">,
  file: string | null,
  replay: string | undefined,
): ReportedFailure {
  const { failure, trace, testCase } = specimen;
  const { property, message, evidence, cause } = failure;
  const isConsequence = cause === "bookkeeping" && failure.symptom !== "damaged";
  const hint =
    "It only fails once the blocks are written to, so the allocator reads its own data from where a block is or was.";
  return {
    property,
    message,
    operations: lengthOf(testCase),
    file,
    replay,
    expected: labels.expected,
    note: [labels.note, isConsequence ? hint : undefined].filter(Boolean).join(" ") || undefined,
    stack: failure.stack && [...failure.stack],
    key: keyOf(failure),
    kin: familyKeysOf(specimen),
    foundAfterSeconds: 0,
    config: storedConfig(testCase),
    calls: withoutRetries(trace.map(show)),
    evidence: evidence && Number.isFinite(evidence.end) ? { ...evidence, ids: [...evidence.ids] } : undefined,
  };
}

function show(call: Call): ShownCall {
  const { index, kind, id, detail, argument, result, usableSize, heap, thread, via, turn } = call;
  return {
    number: index + 1,
    op: CALLS[kind].name,
    id,
    size: String(exactSize(call)),
    detail,
    argument,
    result: result === REFUSED && asksForBytes(call) ? 0 : result,
    usableSize,
    ...(gaveBlock(call) && result === 0 && { isAtZero: true }),
    ...(heap !== 0 && { heap }),
    ...(thread !== 0 && { thread }),
    ...(via !== "" && { via }),
    ...(turn?.place && { place: turn.place, isWaiting: !turn.isChosen }),
  };
}

/** The part that is promised to other programs. */
export function resultOf(report: Report): CheckResult {
  const { ok, target, seed, cases, operations, seconds, replayed, gone, notices, interrupted } = report;
  const failures = report.failures.map(
    ({ key, kin, foundAfterSeconds, config, calls, evidence, ...failure }) =>
      Object.fromEntries(Object.entries(failure).filter(([, value]) => value !== undefined)) as unknown as CheckFailure,
  );
  const basis = { calls: callsUsed(report), untried: untriedIn(report), granted: grantedShare(report) };
  const error = report.incomplete === undefined ? {} : { error: report.incomplete };
  return {
    ok,
    target,
    seed,
    cases,
    operations,
    seconds,
    failures,
    replayed,
    gone,
    notices,
    interrupted,
    ...basis,
    ...(report.codeCoverage && { codeCoverage: { lines: report.codeCoverage.lines } }),
    ...error,
  };
}

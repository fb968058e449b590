import { InputError } from "../cases/errors.ts";
import { DEFAULT_CORPUS } from "../corpus/store.ts";
import { Campaign } from "../engine/campaign/campaign.ts";
import { newState, randomSeed } from "../engine/campaign/state.ts";
import { LocalExecutor } from "../engine/local-executor.ts";
import { lockStepEngine } from "../engine/run/lock-step-engine.ts";
import { openSession, runOptionsFrom } from "../engine/session.ts";
import type { Property } from "../properties/violation.ts";
import { parseDuration } from "../report/duration.ts";
import { newReport, type Report, resultOf } from "../report/report.ts";
import type { CheckResult } from "../report/result.ts";
import { formatFailure, formatSummary, PLAIN } from "../report/text.ts";
import { objectAdapter } from "../targets/javascript/adapter.ts";
import type { AnyHeap, Target } from "../targets/javascript/target.ts";

export interface CheckOptions {
  /** How many cases to generate. With neither this nor `time`: 1,000, or as many as 2 seconds allow. */
  cases?: number;
  /** Seconds, or text such as "500ms" or "2m". */
  time?: number | string;
  /** Default: a random one. */
  seed?: string | number;
  /** Where failing cases are saved, and replayed from first. Default "corpus"; false keeps nothing. */
  corpus?: string | false;
  skip?: readonly Property[];
  /** Stop at the first failure. Default: true for `assertAllocator`, false for `checkAllocator`. */
  failFast?: boolean;
  /** A call that takes this long has hung. Default 2 seconds. */
  hangAfter?: number | string;
}

/** Checks a target in this process, and returns what it found. */
export async function checkAllocator(target: Target<AnyHeap>, options: CheckOptions = {}): Promise<CheckResult> {
  return resultOf(await check(target, options));
}

/** Checks a target in this process, and throws an error that shows the shrunk case if a property fails. */
export async function assertAllocator(target: Target<AnyHeap>, options: CheckOptions = {}): Promise<void> {
  const report = await check(target, { ...options, failFast: options.failFast ?? true });
  if (report.ok) return;
  const failures = report.failures.filter(({ expected }) => expected === undefined);
  throw new Error(
    [...failures.map((failure) => formatFailure(failure, PLAIN)), formatSummary(report, PLAIN)].join("\n"),
  );
}

async function check(target: Target<AnyHeap>, options: CheckOptions): Promise<Report> {
  const { cases, time, seed = randomSeed(), corpus = DEFAULT_CORPUS, failFast } = options;
  if (cases !== undefined && !(Number.isSafeInteger(cases) && cases >= 1))
    throw new InputError(`cases must be a whole number, 1 or more; got ${cases}`);
  const isDefault = cases === undefined && time === undefined;
  const budget = isDefault
    ? { cases: 1000, seconds: 2 }
    : { cases: cases ?? null, seconds: time === undefined ? null : parseDuration(time, "time") };
  const executor = new LocalExecutor(lockStepEngine(objectAdapter(target)));
  const session = await openSession(executor, runOptionsFrom(options), {}, budget.seconds);
  const state = newState({
    budget,
    corpus: corpus || null,
    report: newReport(session.info.name, String(seed), session.options.skip),
  });
  const listener = { progress(): void {}, failure(): void {}, notice(): void {} };
  const report = await new Campaign({ session, state, runners: [executor], listener, failFast }).run();
  if (report.incomplete !== undefined) throw new InputError(report.incomplete);
  return report;
}

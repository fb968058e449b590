import { InputError } from "../../cases/errors.ts";
import { toCoverage } from "../../cases/tally.ts";
import { folderFor, saveCase } from "../../corpus/store.ts";
import type { Listener } from "../../report/listener.ts";
import {
  addCounts,
  addFailure,
  describeFailure,
  markTime,
  type Report,
  type ReportedFailure,
} from "../../report/report.ts";
import { settleVerdict } from "../../report/verdict.ts";
import { unlessAborted } from "../clock.ts";
import { withCodeCoverage } from "../code-coverage.ts";
import type { BatchRunner, Source } from "../executor.ts";
import { type Discovery, Findings } from "../search/findings.ts";
import { addLeakStatistics, type LeakStatistics } from "../search/leak-statistics.ts";
import { Search } from "../search/search.ts";
import { AROUND_COSTLY_SIZES, ruleFor, type SteeringRule, splitCaseNumber } from "../search/steering.ts";
import { type Session, storedFrom } from "../session.ts";
import { explainLoss, explainStarvation } from "./lost-memory.ts";
import { SavedCases } from "./saved-cases.ts";
import { type CampaignState, caseCountOf } from "./state.ts";
import { untriedIn } from "./untried.ts";

const MAX_NOTICES = 100;
/** A busy machine can hold up any call for less than this. */
const LEAST_LONG_CALL_MS = 1500;
const ARENA = "Only reset gives this allocator's memory back, so it is taken for an arena, and reclaim is not checked.";
const PARTLY_PROBED =
  "The target was too slow to be probed to the end, so cases fit it less well, and the same seed may give other cases in another run. Saved cases are not affected.";
const COSTLY =
  "The target honestly spent more on a vast request than --max-memory or --hang-after allows. That is no failure, but sizes from 64 MiB up to what no machine has are left out from here on.";

/** Saves a campaign's state: at once if `now`, or else when it is due. */
export interface Keeper {
  keep(state: CampaignState, now: boolean): void;
}

export interface CampaignSetup {
  readonly session: Session;
  readonly state: CampaignState;
  readonly runners: readonly BatchRunner[];
  readonly listener: Listener;
  /** Default: the cases of the state's seed and shard, after the saved ones. */
  readonly source?: Source;
  readonly failFast?: boolean;
  readonly keeper?: Keeper;
  readonly signal?: AbortSignal;
}

/** Replays the saved cases, searches until the budget is spent, and records each bug as it is found. */
export class Campaign {
  private readonly setup: CampaignSetup;
  private readonly state: CampaignState;
  private readonly report: Report;
  private readonly stop: AbortController = new AbortController();
  /** When the campaign would have started, had it never been interrupted. */
  private startTime = 0;
  private readonly said: Set<string> = new Set();
  private source: Source;
  private leakStatistics: LeakStatistics = { watched: 0, lost: 0 };

  constructor(setup: CampaignSetup) {
    this.setup = setup;
    this.state = setup.state;
    this.report = setup.state.report;
    const { report, shard, steering } = setup.state;
    const shardIndex = shard.index - 1;
    this.source = setup.source ?? {
      kind: "generated",
      seed: report.seed,
      shardIndex,
      shardCount: shard.count,
      steering,
    };
  }

  async run(): Promise<Report> {
    const { report, setup } = this;
    const signal = AbortSignal.any([this.stop.signal, ...(setup.signal ? [setup.signal] : [])]);
    // Until the end says otherwise, so that the report of a killed campaign does not claim to be complete.
    report.interrupted = true;
    // A resumed campaign comes to that case again.
    report.undecided = undefined;
    report.offered = setup.source ? undefined : [...setup.session.profile.calls];
    report.untried = untriedIn(setup.session, this.leakStatistics);
    this.keep(true);
    for (const failure of report.failures) setup.listener.failure(failure);
    for (const text of [setup.session.info.notices ?? [], setup.session.profile.notices ?? []].flat())
      this.notice(text);
    if (setup.session.profile.isPartial) this.notice(PARTLY_PROBED);
    else if (setup.session.profile.arena) this.notice(ARENA);
    await withCodeCoverage(report, setup.session.readCoverage, async () => {
      if (setup.source === undefined) await this.replaySaved(signal);
      const leftMs = 1000 * ((this.state.budget.seconds ?? Number.POSITIVE_INFINITY) - report.seconds);
      this.startTime = performance.now() - 1000 * report.seconds - setup.session.timetable.chargeMs(leftMs);
      if (!signal.aborted) await this.search(signal);
      this.tick(false);
      if (!signal.aborted && report.failures.length === 0) await this.noteLoss(signal);
    });
    report.interrupted = setup.signal?.aborted === true;
    report.untried = untriedIn(setup.session, this.leakStatistics);
    for (const text of settleVerdict(report)) setup.listener.notice(text);
    this.keep(true);
    return report;
  }

  private async replaySaved(signal: AbortSignal): Promise<void> {
    const { report, state } = this;
    const { session, listener } = this.setup;
    if (state.corpus === null) return;
    listener.activity?.("replaying saved cases");
    const saved = new SavedCases(session, report, (text) => this.notice(text));
    for (const { specimen, failure } of await saved.replay(folderFor(state.corpus, session.info.name), signal)) {
      if (this.stop.signal.aborted || report.failures.some(({ key }) => key === failure.key)) continue;
      this.steer(ruleFor(specimen, session, 0));
      this.record(failure);
    }
  }

  private async noteLoss(signal: AbortSignal): Promise<void> {
    const explaining = explainLoss(this.setup.session, this.report.seed, this.leakStatistics, this.state.corpus);
    const text = await unlessAborted(explaining, signal);
    if (text !== undefined) this.notice(text);
  }

  private steer(rule: SteeringRule | undefined): void {
    const { state, source } = this;
    if (rule === undefined || source.kind !== "generated" || state.steering?.some(({ key }) => key === rule.key))
      return;
    state.steering = [...(state.steering ?? []), rule];
    this.source = { ...source, steering: state.steering };
  }

  private async search(signal: AbortSignal): Promise<void> {
    const { state, report } = this;
    const { session, runners } = this.setup;
    this.setup.listener.activity?.(undefined);
    this.tick(false);
    const listener = {
      onDiscovery: (discovery: Discovery) => this.save(discovery),
      onNotice: (text: string) => this.notice(text),
      onUndecided: (text: string) => this.leaveOpen(text),
      onActivity: (text: string | undefined) => this.setup.listener.activity?.(text),
      onCostlyRequest: () => {
        this.notice(COSTLY);
        this.steer(AROUND_COSTLY_SIZES);
      },
    };
    const findings = new Findings(
      session.triage,
      session.profile,
      listener,
      session.options.hangMs,
      report.failures.flatMap(({ key, kin }) => [key, ...kin]),
      state.tries,
    );
    const deadline = this.startTime + 1000 * (state.budget.seconds ?? Number.POSITIVE_INFINITY);
    await new Search(
      {
        ...session,
        source: () => this.source,
        onUndecided: listener.onUndecided,
        cursor: state.cursor,
        caseCount: caseCountOf(this.state),
        deadline,
        signal,
        onCommit: ({ tally, leakStatistics, notices = [], longestCallMs = 0 }, cursor) => {
          for (const text of notices) this.notice(text);
          if (longestCallMs > Math.max(LEAST_LONG_CALL_MS, 500 * (state.budget.seconds ?? Number.POSITIVE_INFINITY)))
            this.leaveOpen("One call took over half of the run's time. Give a longer --time");
          if (leakStatistics?.starvedBytes !== undefined) this.notice(explainStarvation(leakStatistics.starvedBytes));
          this.leakStatistics = addLeakStatistics(this.leakStatistics, leakStatistics);
          addCounts(report, toCoverage(tally));
          state.cursor = { next: cursor.next, unfinished: cursor.unfinished.map(([start, end]) => [start, end]) };
          state.tries = Object.fromEntries(findings.tries);
          this.tick(false);
        },
      },
      runners,
      findings,
    ).run();
  }

  private async save(discovery: Discovery): Promise<void> {
    const { session, listener } = this.setup;
    const stored = storedFrom(session, discovery);
    const describe = (file: string | null): ReportedFailure => ({
      ...describeFailure(discovery, stored, file, file === null ? undefined : session.replayCommand?.(file)),
      case: this.setup.source ? undefined : discovery.caseIndex,
      foundAfterSeconds: Math.round(performance.now() - this.startTime) / 1000,
    });
    try {
      const file = this.state.corpus === null ? null : await saveCase(this.state.corpus, stored);
      this.steer(ruleFor(discovery, session, splitCaseNumber(discovery.caseIndex ?? 0).caseIndex));
      this.record(describe(file));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      // The user sees it all the same, and the cursor has not passed it, so a resumed campaign finds it again.
      listener.failure(describe(null));
      throw new InputError(
        `${error.message}\nThe failure above was found with seed ${this.report.seed}${discovery.caseIndex === undefined ? "" : `, in case ${discovery.caseIndex}`}.`,
        1,
      );
    }
  }

  /** On disk first, and only then announced. */
  private record(failure: ReportedFailure): void {
    addFailure(this.report, failure);
    if (this.startTime === 0) this.keep(true);
    else this.tick(true);
    this.setup.listener.failure(failure);
    if (this.setup.failFast && failure.expected === undefined) this.stop.abort();
  }

  private leaveOpen(text: string): void {
    this.report.undecided ??= text;
    this.notice(text);
  }

  private notice(text: string): void {
    const { notices } = this.report;
    if (!notices.includes(text) && notices.length < MAX_NOTICES) notices.push(text);
    if (!this.said.has(text)) this.setup.listener.notice(text);
    this.said.add(text);
  }

  private tick(saveNow: boolean): void {
    markTime(this.report, (performance.now() - this.startTime) / 1000);
    this.keep(saveNow);
    this.setup.listener.progress(this.report);
  }

  /** The report of a campaign that is killed must claim no more than it has shown. */
  private keep(now: boolean): void {
    if (this.setup.keeper === undefined) return;
    settleVerdict(this.report);
    this.setup.keeper.keep(this.state, now);
  }
}

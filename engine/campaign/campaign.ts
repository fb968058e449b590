import { existsSync } from "node:fs";
import { InputError } from "../../cases/errors.ts";
import { toCoverage } from "../../cases/tally.ts";
import { removeLeftovers } from "../../corpus/atomic-write.ts";
import { folderFor, listCaseFiles, readCases, saveCase } from "../../corpus/store.ts";
import type { Listener } from "../../report/listener.ts";
import {
  addCounts,
  addFailure,
  describeFailure,
  markTime,
  type Report,
  type ReportedFailure,
} from "../../report/report.ts";
import type { BatchRunner, Source } from "../executor.ts";
import { type Discovery, Findings } from "../search/findings.ts";
import { Search } from "../search/search.ts";
import { failsAsSaved, replayStored, type Session, storedFrom } from "../session.ts";
import { type CampaignState, caseCountOf } from "./state.ts";

const MAX_NOTICES = 100;
/** Another campaign may be writing to the same corpus. */
const LEFTOVER_AGE_MS = 10_000;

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

  constructor(setup: CampaignSetup) {
    this.setup = setup;
    this.state = setup.state;
    this.report = setup.state.report;
  }

  async run(): Promise<Report> {
    const { report, setup } = this;
    const signal = AbortSignal.any([this.stop.signal, ...(setup.signal ? [setup.signal] : [])]);
    // Until the end says otherwise, so that the report of a killed campaign does not claim to be complete.
    report.interrupted = true;
    setup.keeper?.keep(this.state, true);
    for (const failure of report.failures) setup.listener.failure(failure);
    for (const text of [setup.session.info.notices ?? [], setup.session.profile.notices ?? []].flat())
      this.notice(text);
    if (setup.session.profile.arena)
      this.notice(
        "Only reset gives this allocator's memory back, so it is taken for an arena, and reclaim is not checked.",
      );
    if (setup.source === undefined) await this.replaySaved(signal);
    this.startTime = performance.now() - 1000 * report.seconds;
    if (!signal.aborted) await this.search(signal);
    report.interrupted = setup.signal?.aborted === true;
    const isEmpty =
      report.ok &&
      report.failures.length === 0 &&
      !report.interrupted &&
      caseCountOf(this.state) > 0 &&
      this.isBarren();
    if (isEmpty) throw new InputError(this.explainEmptiness());
    this.tick(true);
    return report;
  }

  private isBarren(): boolean {
    const { blocks, cases, refusals } = this.report.coverage;
    return this.setup.session.info.hasExactModel ? cases === 0 && blocks + refusals === 0 : blocks === 0;
  }

  private explainEmptiness(): string {
    const { cases, operations, target } = this.report;
    return operations === 0
      ? `Nothing was checked: no call was made to ${target} before the run ended. Give it more time`
      : `Nothing was checked: ${target} never allocated anything in ${cases} cases. Refusing is legal, but proves nothing`;
  }

  private async replaySaved(signal: AbortSignal): Promise<void> {
    const { report } = this;
    const { session } = this.setup;
    const folder = this.state.corpus === null ? undefined : folderFor(this.state.corpus, session.info.name);
    if (folder === undefined || !existsSync(folder)) return;
    removeLeftovers(folder, LEFTOVER_AGE_MS);
    const skipFile = (message: string): void => this.notice(`Skipped a saved case: ${message}`);
    const found: ReportedFailure[] = [];
    report.replayed = 0;
    report.gone = [];
    for await (const { file, stored } of readCases(listCaseFiles(folder), skipFile)) {
      if (signal.aborted) break;
      try {
        const { specimen } = await replayStored(session, stored);
        report.replayed++;
        const isAsSaved = failsAsSaved(stored, specimen);
        const labels = isAsSaved ? stored.labels : {};
        if (specimen)
          found.push(
            describeFailure(specimen, storedFrom(session, specimen, labels), file, session.replayCommand?.(file)),
          );
        const isSkipped = session.options.skip.some((property) => property === stored.labels.property);
        if (!isAsSaved && stored.labels.expected !== undefined && !isSkipped) {
          report.gone.push(file);
          this.notice(
            `A known failure has gone: ${file} no longer fails as it did. Remove its mark with: allocheck corpus expect --undo`,
          );
        }
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        skipFile(`${file}: ${error.message}`);
      }
    }
    // Of several cases for one bug, a marked one speaks for it, and then the shortest.
    found.sort(
      (a, b) => Number(a.expected === undefined) - Number(b.expected === undefined) || a.operations - b.operations,
    );
    for (const failure of found)
      if (!this.stop.signal.aborted && !report.failures.some(({ key }) => key === failure.key)) this.record(failure);
  }

  private async search(signal: AbortSignal): Promise<void> {
    const { state, report } = this;
    const { session, runners } = this.setup;
    const source = this.setup.source ?? {
      kind: "generated",
      seed: report.seed,
      shardIndex: state.shard.index - 1,
      shardCount: state.shard.count,
    };
    const listener = {
      onDiscovery: (discovery: Discovery) => this.save(discovery),
      onNotice: (text: string) => this.notice(text),
    };
    const findings = new Findings(
      session.triage,
      source,
      listener,
      session.options.hangMs,
      report.failures.flatMap(({ key, kin }) => [key, ...kin]),
      state.tries,
    );
    const deadline = this.startTime + 1000 * (state.budget.seconds ?? Number.POSITIVE_INFINITY);
    await new Search(
      {
        ...session,
        source,
        cursor: state.cursor,
        caseCount: caseCountOf(this.state),
        deadline,
        signal,
        onCommit: ({ tally }, cursor) => {
          addCounts(report, toCoverage(tally));
          state.cursor = { next: cursor.next, unfinished: cursor.unfinished.map(([start, end]) => [start, end]) };
          state.tries = Object.fromEntries(findings.tries);
          this.tick(false);
          this.setup.listener.progress(report);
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
      this.record(describe(this.state.corpus === null ? null : await saveCase(this.state.corpus, stored)));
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
    if (this.startTime === 0) this.setup.keeper?.keep(this.state, true);
    else this.tick(true);
    this.setup.listener.failure(failure);
    if (this.setup.failFast && failure.expected === undefined) this.stop.abort();
  }

  private notice(text: string): void {
    const { notices } = this.report;
    if (!notices.includes(text) && notices.length < MAX_NOTICES) notices.push(text);
    this.setup.listener.notice(text);
  }

  private tick(saveNow: boolean): void {
    markTime(this.report, (performance.now() - this.startTime) / 1000);
    this.setup.keeper?.keep(this.state, saveNow);
  }
}

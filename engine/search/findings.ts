import { type Failing, type Failure, keyOf, type Specimen } from "../../cases/failure.ts";
import { kinOf } from "../../cases/kinship.ts";
import { campaignIndex, type Finding, type Source } from "../executor.ts";
import { SUSPECT_HANG_MS } from "../triage/shrink-job.ts";
import type { Triage } from "../triage/triage.ts";

/** A key that keeps shrinking to a known bug is taken to be that bug after this many tries. */
const TRIES_PER_KEY = 2;
const SHRINK_MS = 60_000;
/** Shrinking may run on for this long after a search's time is up. */
const OVERTIME_MS = 15_000;
const NOT_REPRODUCED =
  "It did not fail again when run alone, so it is not shrunk. It only shows after earlier cases, or not every time: look for state that outlives create().";

export interface Discovery extends Specimen {
  /** For `replay --seed --case`. Undefined if it turned up while another was being shrunk. */
  readonly caseIndex: number | undefined;
}

export interface FindingListener {
  onDiscovery(discovery: Discovery): Promise<void>;
  onNotice(text: string): void;
}

/** Turns what batches find into one shrunk report per bug. */
export class Findings {
  /** How often each key, as first seen, has been followed up. */
  readonly tries: Map<string, number>;
  /** The keys and the kin of the bugs that have been reported. */
  private readonly reported: Set<string>;
  private readonly triage: Triage;
  private readonly source: Source;
  private readonly listener: FindingListener;
  private readonly fullHangMs: number;
  private hasSlowCalls = false;

  constructor(
    triage: Triage,
    source: Source,
    listener: FindingListener,
    fullHangMs: number,
    reported: Iterable<string>,
    tries: Record<string, number>,
  ) {
    this.triage = triage;
    this.source = source;
    this.listener = listener;
    this.fullHangMs = fullHangMs;
    this.reported = new Set(reported);
    this.tries = new Map(Object.entries(tries));
  }

  get knownKeys(): string[] {
    return [...this.reported, ...[...this.tries].flatMap(([key, count]) => (count >= TRIES_PER_KEY ? key : []))];
  }

  /** How long a batch should wait for a call. Once a hang is known, waiting for more of it is wasted time. */
  get hangMs(): number {
    const hangIsKnown = this.knownKeys.some((key) => key.startsWith("hang/"));
    return Math.min(this.fullHangMs, this.hasSlowCalls ? this.fullHangMs : SUSPECT_HANG_MS / (hangIsKnown ? 4 : 1));
  }

  /** Once a miscount is known to need a particular call, there are cases without it to show any other bug. */
  get endsAtMiscount(): boolean {
    return [...this.reported].some((name) => name.startsWith("leak/"));
  }

  async followUp(finding: Finding, batchStart: number, deadline: number, isAborted: () => boolean): Promise<void> {
    for (const seen of finding.failures) {
      const key = keyOf(seen);
      if (this.knownKeys.includes(key) || isAborted() || (seen.cause === "miscount" && this.endsAtMiscount)) continue;
      const giveUpAt = Math.min(
        performance.now() + SHRINK_MS,
        Math.max(deadline, performance.now() - OVERTIME_MS / 2) + OVERTIME_MS,
      );
      const found = await this.triage.reproduce(this.source, batchStart, finding, seen);
      const isOld = found?.failure.cause !== undefined && this.reported.has(keyOf(found.failure));
      const isOutOfTime = (): boolean => isAborted() || performance.now() > giveUpAt;
      const isDone =
        isOld || (found !== undefined && (await this.reportShrunk(found, finding, isOutOfTime, isAborted)));
      if (!isDone && !(await this.reportUnrepeatable(seen, finding))) continue;
      this.tries.set(key, (this.tries.get(key) ?? 0) + 1);
    }
  }

  /** False if it was no fault of the target's. */
  private async reportUnrepeatable(seen: Failure, finding: Finding): Promise<boolean> {
    const caseIndex = campaignIndex(this.source, finding.index);
    if (seen.property === "hang" || ["SIGKILL", "SIGTERM", "SIGINT", "SIGHUP", "memory"].includes(seen.symptom)) {
      if (seen.property === "hang") this.hasSlowCalls = true;
      else
        this.listener.onNotice(
          `A worker was lost in case ${caseIndex} (${seen.message}); the case passed when run again.`,
        );
      return false;
    }
    const testCase = await this.triage.concreteCase(this.source, finding);
    await this.report({ testCase, failure: seen, trace: [], note: NOT_REPRODUCED }, caseIndex);
    return true;
  }

  /** A shorter failure that turns up on the way is reported first. False if `found` did not fail again. */
  private async reportShrunk(
    found: Failing,
    { index }: Finding,
    isOutOfTime: () => boolean,
    isAborted: () => boolean,
  ): Promise<boolean> {
    const { triage, source } = this;
    const reported = [...this.reported];
    const minimize = async (start: Failing | undefined): Promise<Specimen | undefined> =>
      start && triage.minimize(start.testCase, start.failure, isOutOfTime, reported);
    const starts = source.kind === "generated" ? await triage.restart(found, isOutOfTime, reported) : undefined;
    const other = await minimize(starts?.other);
    // With --fail-fast, that one ends the search.
    if (other && (await this.report(other, undefined)) && isAborted()) return true;
    const specimen = (await minimize(starts?.best)) ?? (await minimize(found));
    if (specimen) await this.report({ ...specimen, note: found.note }, campaignIndex(source, index));
    return specimen !== undefined;
  }

  /** False if its bug has been reported already. */
  private async report(specimen: Specimen, caseIndex: number | undefined): Promise<boolean> {
    const names = [keyOf(specimen.failure), ...kinOf(specimen)];
    if (names.some((name) => this.reported.has(name))) return false;
    for (const name of names) this.reported.add(name);
    await this.listener.onDiscovery({ ...specimen, caseIndex });
    return true;
  }
}

import type { Failing, Failure, Specimen } from "../../cases/failure.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import { familyKeysOf, keyOf, topicOfKey, traitsOf } from "../../cases/signature.ts";
import type { Finding } from "../executor.ts";
import { SUSPECT_HANG_MS } from "../triage/shrink-job.ts";
import type { Triage } from "../triage/triage.ts";
import { numberOf, type Source } from "./source.ts";

/** A key that keeps shrinking to a known bug is taken to be that bug after this many tries. */
const TRIES_PER_KEY = 2;
const SHRINK_MS = 60_000;
/** Shrinking may run on for this long after a search's time is up. */
const OVERTIME_MS = 15_000;
/** A failure that depends on chance, or on where the system puts memory, may come again at a later try. */
const REPRODUCTION_TRIES = 4;
const LEAST_REPRODUCTION_MS = 1000;
export const NOT_REPRODUCED =
  "It did not fail again when run alone, so it is not shrunk, and its file may not replay it. It only shows after earlier cases, or not every time: look for state that outlives create(). The answers shown are those of a run that passed.";
const NOT_SHRUNK = "The run was stopped before this was shrunk; allocheck shrink goes on with it.";

/** A finding, and where it came from. */
export interface Lead {
  readonly source: Source;
  readonly batchStart: number;
  readonly finding: Finding;
}

export interface Discovery extends Specimen {
  /** For `replay --seed --case`. Undefined if it turned up while another was being shrunk. */
  readonly caseIndex: number | undefined;
}

export interface FindingListener {
  onDiscovery(discovery: Discovery): Promise<void>;
  onNotice(text: string): void;
  /** Something is left open, so the run is no pass. */
  onUndecided(text: string): void;
  /** The target has spent more on a vast request than the run can afford. */
  onCostlyRequest(): void;
  onActivity(text: string | undefined): void;
}

/** Turns what batches find into one shrunk report per bug. */
export class Findings {
  /** How often each key, as first seen, has been followed up. */
  readonly tries: Map<string, number>;
  /** The keys of the bugs that have been reported. */
  private readonly reported: Set<string>;
  private readonly triage: Triage;
  private readonly profile: Profile;
  private readonly listener: FindingListener;
  private readonly fullHangMs: number;
  /** Until a hasty finding has failed to hold up. */
  isHasty = true;
  private hasSlowCalls = false;
  /** What is being followed up, and the case that has shown it again. */
  private inHand: { seen: Failure; caseNumber: number; found?: Specimen } | undefined = undefined;
  private isAbandoned = false;

  constructor(
    triage: Triage,
    profile: Profile,
    listener: FindingListener,
    fullHangMs: number,
    reported: Iterable<string>,
    tries: Record<string, number>,
  ) {
    this.triage = triage.with({ isHurried: true });
    this.profile = profile;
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
    const hangIsKnown = this.knownKeys.some((key) => topicOfKey(key) === "hang");
    return hangIsKnown && !this.hasSlowCalls ? Math.min(this.fullHangMs, SUSPECT_HANG_MS / 4) : this.fullHangMs;
  }

  /** Once a miscount is known to need a particular call, there are cases without it to show any other bug. */
  get endsAtMiscount(): boolean {
    return [...this.reported].some((key) => topicOfKey(key) === "leak");
  }

  /** False if it was stopped before it had come to every failure. */
  async followUp(lead: Lead, deadline: number, isAborted: () => boolean): Promise<boolean> {
    for (const seen of lead.finding.failures) {
      const key = keyOf(seen);
      if (this.knownKeys.includes(key) || (seen.cause === "miscount" && this.endsAtMiscount)) continue;
      if (isAborted()) return seen !== lead.finding.failures[0];
      this.listener.onActivity(`confirming and shrinking a failure of ${seen.property}`);
      if (await this.pursue(lead, seen, deadline, isAborted)) this.tries.set(key, (this.tries.get(key) ?? 0) + 1);
      this.listener.onActivity(undefined);
    }
    return true;
  }

  /** Tells what is known of the failure in hand, and nothing after that. */
  async abandon(): Promise<void> {
    const { seen, caseNumber, found } = this.inHand ?? {};
    // Only the full time-out convicts of a hang, and only the full experiment of a leak.
    const isShown = found !== undefined && found.failure.property !== "hang" && !traitsOf(found.failure).mayBeHasty;
    const reporting = isShown ? this.report({ ...found, note: NOT_SHRUNK }, caseNumber) : undefined;
    this.isAbandoned = true;
    if (seen && !isShown)
      this.listener.onUndecided(
        `The run was stopped while it confirmed a failure of ${seen.property} in case ${caseNumber}: ${seen.message}`,
      );
    await reporting;
  }

  /** False if it was no fault of the target's. */
  private async pursue(lead: Lead, seen: Failure, deadline: number, isAborted: () => boolean): Promise<boolean> {
    const { source, batchStart, finding } = lead;
    const caseNumber = numberOf(source, this.profile, finding.index);
    const giveUpAt = Math.min(
      performance.now() + SHRINK_MS,
      Math.max(deadline, performance.now() - OVERTIME_MS / 2) + OVERTIME_MS,
    );
    const isOutOfTime = (): boolean => isAborted() || performance.now() > giveUpAt;
    const { mayBeHasty } = traitsOf(seen);
    const isDoubtful = seen.property === "hang" || traitsOf(seen).mayComeFromOutside === true;
    // The machine may be to blame, and then there is nothing that would excuse running late.
    const stopMs = isDoubtful ? Math.max(LEAST_REPRODUCTION_MS, deadline - performance.now()) : undefined;
    this.inHand = { seen, caseNumber };
    for (let left = isDoubtful || mayBeHasty ? 1 : REPRODUCTION_TRIES; left > 0; left--) {
      const found = await this.triage.reproduce(source, batchStart, finding, seen, stopMs);
      if (found === "costly") {
        this.listener.onCostlyRequest();
        return false;
      }
      if (found === "refusal") return false;
      if (found === "late") {
        this.listener.onUndecided(
          `The time was up before a failure of ${seen.property} in case ${caseNumber} could be confirmed: ${seen.message}`,
        );
        return false;
      }
      this.inHand = { seen, caseNumber, found };
      if (found?.failure.cause !== undefined && this.reported.has(keyOf(found.failure))) return true;
      if (found && (await this.reportShrunk(found, source, caseNumber, isOutOfTime, isAborted))) return true;
      if (found || isOutOfTime()) break;
    }
    if (mayBeHasty) {
      this.isHasty = false;
      return false;
    }
    if (isDoubtful) this.noteUnrepeated(seen, caseNumber);
    else
      await this.report({ ...(await this.triage.unrepeated(source, finding, seen)), note: NOT_REPRODUCED }, caseNumber);
    return !isDoubtful;
  }

  private noteUnrepeated({ property, message }: Failure, caseNumber: number): void {
    const isSuspicion = property === "hang" && this.hangMs < this.fullHangMs;
    this.hasSlowCalls ||= property === "hang";
    if (isSuspicion || this.isAbandoned) return;
    this.listener.onNotice(
      property === "hang"
        ? `A hang did not repeat: in case ${caseNumber} ${message}, but not when the case ran again. The machine may have been busy, or the hang may depend on timing.`
        : `A worker was lost in case ${caseNumber} (${message}); the case passed when run again.`,
    );
  }

  /** A shorter failure that turns up on the way is reported first. False if `found` did not fail again. */
  private async reportShrunk(
    found: Failing,
    source: Source,
    caseNumber: number,
    isOutOfTime: () => boolean,
    isAborted: () => boolean,
  ): Promise<boolean> {
    const { triage } = this;
    const reported = [...this.reported];
    const minimize = async (start: Failing | undefined): Promise<Specimen | undefined> =>
      start && triage.minimize(start.testCase, start.failure, isOutOfTime, reported);
    const starts = source.kind === "generated" ? await triage.restart(found, isOutOfTime, reported) : undefined;
    const other = await minimize(starts?.other);
    // With --fail-fast, that one ends the search.
    if (other && (await this.report(other, undefined)) && isAborted()) return true;
    const specimen = (await minimize(starts?.best)) ?? (await minimize(found));
    if (specimen) await this.report({ ...specimen, note: found.note ?? specimen.note }, caseNumber);
    return specimen !== undefined;
  }

  /** False if its bug has been reported already. */
  private async report(specimen: Specimen, caseIndex: number | undefined): Promise<boolean> {
    const names = [keyOf(specimen.failure), ...familyKeysOf(specimen)];
    if (this.isAbandoned || names.some((name) => this.reported.has(name))) return false;
    for (const name of names) this.reported.add(name);
    await this.listener.onDiscovery({ ...specimen, caseIndex });
    return true;
  }
}

import { InputError } from "../../cases/errors.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import { DEFAULT_CORPUS } from "../../corpus/store.ts";
import { Campaign } from "../../engine/campaign/campaign.ts";
import type { OutFolder } from "../../engine/campaign/out-folder.ts";
import { resume } from "../../engine/campaign/resume.ts";
import { type CampaignState, newState, randomSeed } from "../../engine/campaign/state.ts";
import type { BatchRunner } from "../../engine/executor.ts";
import { codeDigestOf } from "../../engine/identity.ts";
import type { Session } from "../../engine/session.ts";
import { joinFiles } from "../../report/code-coverage/lines.ts";
import { parseDuration } from "../../report/duration.ts";
import { newReport, type Report } from "../../report/report.ts";
import type { TargetSpec } from "../../targets/spec.ts";
import { requireFitForQueue, specFlags, specFrom } from "../command-line.ts";
import type { CheckFlags } from "../flags.ts";
import { whileWanted, withInterrupt, withSession } from "../isolated.ts";
import { Printer } from "../print.ts";
import { withWorkers } from "../workers.ts";

const DEFAULT_SECONDS = 10;

export interface SearchFlags extends CheckFlags {
  jobs?: number;
  corpus?: string;
  failFast?: boolean;
  json?: boolean;
}

interface FuzzFlags extends SearchFlags {
  time?: string;
  cases?: number;
  seed?: string;
  out?: string;
  resume?: boolean;
  shard?: { index: number; count: number };
  queue?: string;
}

export async function fuzz(target: string | undefined, sources: string[], flags: FuzzFlags): Promise<number> {
  const spec = specFrom(target, flags, sources);
  if (flags.resume && flags.out === undefined) throw new InputError("--resume needs --out, the folder of the campaign");
  if (flags.queue !== undefined) requireFitForQueue(spec);
  const seconds = flags.time === undefined ? null : parseDuration(flags.time, "--time");
  const budget = seconds === null && flags.cases === undefined ? undefined : { seconds, cases: flags.cases ?? null };
  const keeper =
    flags.out === undefined
      ? undefined
      : new (await import("../../engine/campaign/out-folder.ts")).OutFolder(flags.out);
  const listener = new Printer(flags.json);
  const run = (
    signal: AbortSignal,
    runnersFor: (info: TargetInfo, report: Report) => Promise<readonly BatchRunner[]>,
  ): Promise<number> =>
    withSession(
      spec,
      flags,
      async (session) => {
        const info =
          keeper || flags.queue !== undefined ? await whileWanted(session.executor.identify(), signal) : session.info;
        const state = await whileWanted(openState(spec, flags, budget, { ...session, info }, keeper, listener), signal);
        // So that lcov.info is first written, or refused, before any time is spent.
        if (spec.coverage) state.report.codeCoverage ??= joinFiles([]);
        const runners = await runnersFor(info, state.report);
        listener.notice(`Fuzzing ${session.info.name} with seed ${state.report.seed}`);
        try {
          return listener.finish(
            await new Campaign({ session, state, runners, listener, keeper, signal, failFast: flags.failFast }).run(),
          );
        } finally {
          listener.clear();
          await Promise.all(runners.map((runner) => runner.close()));
        }
      },
      { seconds: budget === undefined && !flags.resume ? DEFAULT_SECONDS : seconds, signal },
    );
  const start = (): Promise<number> =>
    withInterrupt(async (signal) => {
      const url = flags.queue;
      if (url === undefined) return withWorkers(spec, flags, (workers) => run(signal, async () => workers), signal);
      const { openQueueRunners } = await import("../../engine/queue/dispatcher.ts");
      return run(signal, (info, report) => openQueueRunners(url, info, flags.jobs, report, listener));
    });
  return keeper ? keeper.whileHeld(start) : start();
}

async function openState(
  spec: TargetSpec,
  flags: FuzzFlags,
  budget: CampaignState["budget"] | undefined,
  session: Session,
  out: OutFolder | undefined,
  printer: Printer,
): Promise<CampaignState> {
  const { info, options } = session;
  const code = out && codeDigestOf(info);
  const pins = Object.entries(info.pinned ?? {}).map(([name, value]) => `(${name}=${value})`);
  const invocation = [spec.target, ...specFlags(spec), ...options.skip.map((name) => `--skip=${name}`), ...pins];
  const earlier = flags.resume ? out?.load() : undefined;
  if (earlier && code) {
    requireSameCampaign(earlier, invocation, info.name, flags);
    const given = { budget: budget ?? earlier.budget, corpus: flags.corpus ?? earlier.corpus };
    const { state, startsOver, notices, remarks } = await resume({ ...earlier, ...given }, code, session);
    if (startsOver) out?.setAside();
    state.report.notices.push(...notices);
    for (const text of [...notices, ...remarks]) printer.notice(text);
    return state;
  }
  if (flags.resume) printer.notice(`There is no campaign in ${flags.out} yet, so a new one starts.`);
  const kept = out?.setAside();
  if (kept) printer.notice(`The state of the earlier campaign in ${flags.out} is now ${kept}.`);
  const report = newReport(info.name, flags.seed ?? randomSeed(), options.skip);
  if (flags.shard) report.shards.push(`${flags.shard.index}/${flags.shard.count}`);
  const state = newState({
    invocation,
    code,
    report,
    budget: budget ?? { seconds: DEFAULT_SECONDS, cases: null },
    corpus: flags.corpus ?? DEFAULT_CORPUS,
  });
  return { ...state, shard: flags.shard ?? state.shard };
}

function requireSameCampaign(
  { invocation, report, shard }: CampaignState,
  now: readonly string[],
  name: string,
  flags: FuzzFlags,
): void {
  const refuse = (what: string): never => {
    throw new InputError(
      `The campaign in ${flags.out} was started with ${what}. Give the same, or leave out --resume to start anew`,
    );
  };
  // The file may have moved with its project; its name and flags say whether it is the same target.
  if (report.target !== name || invocation.slice(1).join() !== now.slice(1).join())
    refuse(`the target ${invocation.join(" ")}`);
  if (flags.seed !== undefined && flags.seed !== report.seed) refuse(`--seed ${report.seed}`);
  if (flags.shard && (flags.shard.index !== shard.index || flags.shard.count !== shard.count))
    refuse(`--shard ${shard.index}/${shard.count}`);
}

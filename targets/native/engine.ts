import { viaNameOf } from "../../cases/calls/signature.ts";
import { CALLS } from "../../cases/calls/table.ts";
import { defaultProfile, type Profile } from "../../cases/generate/profile.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { Engine } from "../../engine/engine.ts";
import { Prober } from "../../engine/probe.ts";
import { Connection } from "./connection.ts";
import { RunnerHeap } from "./probed-heap.ts";
import { Runs } from "./runs.ts";
import { tailoringFor } from "./settings.ts";
import type { Survey } from "./survey.ts";
import type { NativeTarget } from "./target.ts";
import { withThreads } from "./threads/cases.ts";
import { randomizationNotices } from "./threads/threading.ts";

export async function runnerEngine(surveyed: NativeTarget, survey: Survey, maxResidentBytes: number): Promise<Engine> {
  const info = infoOf(surveyed, survey);
  const target = {
    ...surveyed,
    info,
    canReturnToStart: survey.returnsToStart,
    leastArenaBytes: survey.arenas?.leastBytes,
    isArenaSlow: survey.isArenaSlow,
  };
  const shared = await Connection.open(target, maxResidentBytes);
  const runs = new Runs(shared, await Connection.open(target, maxResidentBytes, shared.symbolizer), survey);
  const calls = CALLS.flatMap(({ name }) => (target.functions[name] ? name : []));
  const further = calls.map((name) => [name, target.functions[name]?.slice(1).map(viaNameOf)] as const);
  const notices = info.threads ? randomizationNotices(shared.channel.supervisorId) : [];
  return {
    info: { ...info, notices: [...(info.notices ?? []), ...notices] },
    inspect: () => ({
      ...defaultProfile(calls),
      functions: Object.fromEntries(further.filter(([, names]) => names?.length)),
    }),
    probe: (profile) => probe(shared, survey, profile),
    ...withThreads(target, tailoringFor(target, survey)),
    start: (testCase, options, tally, observer) => runs.start(testCase, options, tally, observer),
    renew: () => runs.renew(),
  };
}

function infoOf({ info, arena }: NativeTarget, { alignment, returnsToStart, release }: Survey): TargetInfo {
  const notice = `${info.name} states no alignment, and its blocks are aligned to ${alignment} bytes, so it is held to that. To hold it to more, give --alignment.`;
  return {
    ...info,
    alignment,
    release,
    stateful: !returnsToStart && !arena,
    notices: alignment < info.alignment ? [notice] : [],
  };
}

function* probe(connection: Connection, { arenas }: Survey, profile: Profile): Generator<void> {
  const slow = { bytes: Number.POSITIVE_INFINITY };
  try {
    yield* new Prober(
      () => new RunnerHeap(connection, { arenaSize: arenas?.probedBytes }, slow),
      connection.target.info,
      profile,
    ).run();
  } finally {
    connection.retire();
    const thresholds = connection.target.program.constants;
    profile.edges = [...new Set([...profile.edges, ...thresholds])].sort((a, b) => a - b);
  }
}

import { CALLS } from "../../cases/calls/table.ts";
import type { Case } from "../../cases/case.ts";
import type { Config } from "../../cases/config.ts";
import type { Failure } from "../../cases/failure.ts";
import { defaultProfile, type Profile } from "../../cases/generate/profile.ts";
import type { Tally } from "../../cases/tally.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { CallObserver } from "../../cases/trace.ts";
import type { Engine, EngineOptions, Run } from "../../engine/engine.ts";
import { Prober } from "../../engine/probe.ts";
import { requireAllocatorCase } from "../../engine/run/case-run.ts";
import { allocatorCaseMakers } from "../../engine/run/lock-step-engine.ts";
import { arenaSizeOf, isAllowed } from "./arenas.ts";
import { Budget, UNLIMITED } from "./budget.ts";
import { Lane } from "./lane.ts";
import { RunnerHeap } from "./probed-heap.ts";
import { RunnerRun } from "./run.ts";
import { faultSweep, hasSystemSettings, tailoringFor } from "./settings.ts";
import type { Survey } from "./survey.ts";
import type { NativeTarget } from "./target.ts";

/** Some bugs need a process's first calls. A new process costs as much as dozens of cases, so it is for a few short ones. */
const SHORT_OPERATIONS = 40;
const FIRST_FRESH_CASES = 12;
const FRESH_PERIOD = 32;
const SWEEP_PERIOD = 4;

export async function runnerEngine(surveyed: NativeTarget, survey: Survey, maxResidentBytes: number): Promise<Engine> {
  const info = infoOf(surveyed, survey);
  const target = { ...surveyed, info, leastArenaBytes: survey.arenas?.leastBytes };
  const shared = await Lane.open(target, maxResidentBytes);
  const runs = new Runs(shared, await Lane.open(target, maxResidentBytes, shared.symbolizer), survey);
  const calls = CALLS.flatMap(({ name }) => (target.functions[name] ? name : []));
  const further = calls.map((name) => [name, target.functions[name]?.slice(1).map(({ symbol }) => symbol)] as const);
  return {
    info,
    inspect: () => ({
      ...defaultProfile(calls),
      functions: Object.fromEntries(further.filter(([, names]) => names?.length)),
    }),
    probe: (profile) => probe(shared, survey, profile),
    ...allocatorCaseMakers(info, tailoringFor(target, survey)),
    start: (testCase, options, tally, observer) => runs.start(testCase, options, tally, observer),
    renew() {
      shared.retire();
      return true;
    },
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

function* probe(lane: Lane, { arenas }: Survey, profile: Profile): Generator<void> {
  const slow = { bytes: Number.POSITIVE_INFINITY };
  try {
    yield* new Prober(
      () => new RunnerHeap(lane, { arenaSize: arenas?.probedBytes }, slow),
      lane.target.info,
      profile,
    ).run();
  } finally {
    lane.retire();
    const thresholds = lane.target.program.constants;
    profile.edges = [...new Set([...profile.edges, ...thresholds])].sort((a, b) => a - b);
  }
}

/** Decides which process each case runs in. */
class Runs {
  private readonly shared: Lane;
  private readonly fresh: Lane;
  private readonly returnsToStart: boolean;
  private readonly budget: Budget = new Budget();
  private shortCount = 0;
  private sweepCount = 0;
  /** It has state that a new heap does not reset, so that no two cases can share a process. */
  private keepsState = false;

  constructor(shared: Lane, fresh: Lane, { returnsToStart }: Survey) {
    this.shared = shared;
    this.fresh = fresh;
    this.returnsToStart = returnsToStart;
  }

  start(testCase: Case, options: EngineOptions, tally: Tally, observer?: CallObserver): Run {
    const { info, arena, hasSystemFaults } = this.shared.target;
    const { config } = testCase;
    requireAllocatorCase(testCase, info.name);
    if (arena && !isAllowed(arena, config.arenaOffset ?? 0, arenaSizeOf(arena, config))) return ruledOut(testCase);
    const isSearch = options.recycle === true && observer === undefined;
    const isShared = isSearch
      ? !this.wantsFirstCalls(testCase)
      : options.recycle && !info.stateful && options.traceFrom === undefined;
    const runIn = (lane: Lane): RunnerRun => {
      if (lane === this.fresh) lane.retire();
      return new RunnerRun(lane, testCase, options, isSearch ? this.budget.allowance : UNLIMITED, tally, observer);
    };
    let lane = isShared && !this.keepsState ? this.shared : this.fresh;
    // A heap that is made anew must fail in a new process too; one that outlives its cases is looked into later.
    let isDoubtful = lane === this.shared && !info.stateful && !lane.isNewFor(config);
    let isRecheck = false;
    let run = runIn(lane);
    const sweeps = isSearch && hasSystemFaults && (lane === this.fresh || this.returnsToStart);
    return {
      testCase,
      get failures(): readonly Failure[] {
        return run.failures;
      },
      get index(): number {
        return run.index;
      },
      get refused(): readonly number[] {
        return run.refused;
      },
      abort: (violation) => run.abort(violation),
      advance: () => {
        if (!run.advance()) return false;
        if (isSearch) this.budget.charge(lane.channel.reply);
        if (isRecheck && run.failures.length === 0) this.keepsState = true;
        if (!isDoubtful || run.failures.every(({ property }) => property === "hang")) return true;
        [isDoubtful, isRecheck, lane] = [false, true, this.fresh];
        run = runIn(lane);
        return false;
      },
      variants: (): Config[] => {
        const sweep = sweeps ? faultSweep(testCase, run.systemCallCount) : [];
        return sweep.length > 0 && this.sweepCount++ % SWEEP_PERIOD === 0 ? sweep : [];
      },
    };
  }

  private wantsFirstCalls({ config, operations }: Case): boolean {
    if (this.returnsToStart) return false;
    if (hasSystemSettings(config)) return true;
    if (operations.length > SHORT_OPERATIONS || config.repeat) return false;
    return ++this.shortCount <= FIRST_FRESH_CASES || this.shortCount % FRESH_PERIOD === 0;
  }
}

/** A case whose arena the allocator has said that it does not take. */
function ruledOut(testCase: Case): Run {
  return { testCase, failures: [], index: 0, refused: [], advance: () => true, abort() {} };
}

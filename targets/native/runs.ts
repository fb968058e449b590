import type { Case } from "../../cases/case.ts";
import type { Config } from "../../cases/config.ts";
import type { Failure } from "../../cases/failure.ts";
import { keyOf } from "../../cases/signature.ts";
import type { Tally } from "../../cases/tally.ts";
import { runsOnThreads } from "../../cases/threads.ts";
import type { CallObserver } from "../../cases/trace.ts";
import type { EngineOptions, Run } from "../../engine/engine.ts";
import { requireAllocatorCase } from "../../engine/run/case-run.ts";
import { arenaSizeOf, isAllowed } from "../c/arenas.ts";
import { Budget, UNLIMITED } from "./budget.ts";
import type { Connection } from "./connection.ts";
import { RunnerRun } from "./run.ts";
import { faultSweep, hasSystemSettings } from "./settings.ts";
import type { Survey } from "./survey.ts";

/** Some bugs need a process's first calls. A new process costs as much as dozens of cases, so it is for a few short ones. */
const SHORT_OPERATIONS = 40;
const FIRST_FRESH_CASES = 48;
const FRESH_PERIOD = 32;
const SWEEP_PERIOD = 4;
/** How many batches each shared process lasts, in turn. A young heap is still growing; an old one has all its pages. */
const LIFE_SPANS = [1, 4, 16, 2, 32];

/**
 * Decides which process each case runs in. Most share one, but a failure must also show in a new process, where it will
 * be replayed. If it does not, the target keeps more state than was thought, and from then on processes are shared less.
 */
export class Runs {
  private readonly shared: Connection;
  private readonly fresh: Connection;
  private readonly returnsToStart: boolean;
  private readonly budget: Budget = new Budget();
  private shortCount = 0;
  private sweepCount = 0;
  private lifeCount = 0;
  /** The batches that the shared process has seen the end of. */
  private age = 0;
  private isUsedByBatch = false;
  private keepsState = false;

  constructor(shared: Connection, fresh: Connection, { returnsToStart }: Survey) {
    this.shared = shared;
    this.fresh = fresh;
    this.returnsToStart = returnsToStart;
  }

  /** Between two batches of a heap that outlives its cases. */
  renew(): boolean {
    if (!this.isUsedByBatch) return true;
    this.isUsedByBatch = false;
    if (++this.age < LIFE_SPANS[this.lifeCount % LIFE_SPANS.length] && !this.keepsState) return true;
    this.lifeCount++;
    this.shared.retire();
    return true;
  }

  start(testCase: Case, options: EngineOptions, tally: Tally, observer?: CallObserver): Run {
    const { info, arena, hasSystemFaults } = this.shared.target;
    const { config } = testCase;
    requireAllocatorCase(testCase, info.name);
    if (arena && !isAllowed(arena, config.arenaOffset ?? 0, arenaSizeOf(arena, config))) return ruledOut(testCase);
    const isSearch = options.recycle === true && observer === undefined;
    // A schedule only repeats from the very start of a process.
    const hasThreads = runsOnThreads(info, testCase);
    let connection = !hasThreads && this.mayShare(testCase, options, isSearch) ? this.shared : this.fresh;
    if (connection === this.shared && connection.isNewFor(config)) this.age = 0;
    this.isUsedByBatch ||= connection === this.shared;
    // What needs earlier cases of its own batch is replayed after them.
    let isDoubtful = connection === this.shared && (info.stateful ? this.age > 0 : !connection.isNewFor(config));
    const isUsedHeap = connection === this.shared && info.stateful === true && !connection.isNewFor(config);
    let isRecheck = false;
    // Blocks may wander for a long while through what earlier cases have freed, which is no leak.
    let isOnlyWandering = false;
    const begin = (): RunnerRun => {
      if (connection === this.fresh) connection.retire();
      const { patienceMs = UNLIMITED.patienceMs, makesEveryRequest } = options;
      const allowance = isSearch && !makesEveryRequest ? this.budget.allowance : { ...UNLIMITED, patienceMs };
      return new RunnerRun(connection, testCase, options, allowance, tally, observer);
    };
    let run = begin();
    const sweeps = isSearch && !hasThreads && hasSystemFaults && (connection === this.fresh || this.returnsToStart);
    return {
      testCase,
      get failures(): readonly Failure[] {
        return run.failures;
      },
      get notices(): readonly string[] {
        return run.notices;
      },
      get isStalled(): boolean {
        return run.isStalled;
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
        if (isSearch) this.budget.charge(connection.channel.reply);
        if (isRecheck && run.failures.length === 0 && !isOnlyWandering) this.keepsState = true;
        isOnlyWandering = isUsedHeap && !isRecheck && run.failures.at(-1)?.symptom === "footprint";
        isDoubtful ||= isOnlyWandering;
        if (!isDoubtful || run.failures.every((failure) => needsNoRecheck(failure, options))) return true;
        [isDoubtful, isRecheck, connection] = [false, true, this.fresh];
        run = begin();
        return false;
      },
      variants: (): Config[] => {
        const sweep = sweeps ? faultSweep(testCase, run.systemCallCount) : [];
        return sweep.length > 0 && this.sweepCount++ % SWEEP_PERIOD === 0 ? sweep : [];
      },
    };
  }

  private mayShare({ config, operations }: Case, { recycle, traceFrom }: EngineOptions, isSearch: boolean): boolean {
    const { stateful } = this.shared.target.info;
    if (this.keepsState && !stateful) return false;
    if (!isSearch) return recycle === true && !stateful && traceFrom === undefined;
    if (this.returnsToStart) return true;
    if (hasSystemSettings(config)) return false;
    if (operations.length > SHORT_OPERATIONS || config.repeat) return true;
    return ++this.shortCount > FIRST_FRESH_CASES && this.shortCount % FRESH_PERIOD !== 0;
  }
}

/** A case whose arena the allocator has said that it does not take. */
function ruledOut(testCase: Case): Run {
  return { testCase, failures: [], index: 0, refused: [], advance: () => true, abort() {} };
}

/** A hang takes long to see again, and will be confirmed anyway. */
function needsNoRecheck(failure: Failure, { knownKeys = [] }: EngineOptions): boolean {
  return failure.property === "hang" || knownKeys.includes(keyOf(failure));
}

import type { Adapter, TargetInfo } from "../adapter.ts";
import type { Case } from "../case.ts";
import { CaseRun, type CheckOptions } from "../check/case-run.ts";
import { InputError, messageOf } from "../errors.ts";
import type { Failure, Violation } from "../failure.ts";
import { Prober } from "../generate/probe.ts";
import { defaultProfile, type Profile } from "../generate/profile.ts";
import type { Tally } from "../tally.ts";
import type { CallObserver } from "../trace.ts";

/** A case in progress; see `CaseRun`. */
export interface Run {
  readonly testCase: Case;
  readonly failures: readonly Failure[];
  readonly index: number;
  readonly refused: readonly number[];
  readonly storageCallCount: number;
  advance(callCount: number): boolean;
  abort(violation: Violation): void;
}

/** How cases are made and run for one target. */
export interface Engine {
  readonly info: TargetInfo;
  /** What is known without probing. Throws `InputError` if the target cannot even make a heap. */
  inspect(): Profile;
  probe(profile: Profile): Iterator<void>;
  generator(profile: Profile, brief?: boolean): Promise<(seed: string, index: number) => Case>;
  start(testCase: Case, options: CheckOptions, tally: Tally, observer?: CallObserver): Run;
  renew?(): boolean;
}

export function allocatorEngine(adapter: Adapter): Engine {
  const { info } = adapter;
  return {
    info,
    inspect: () => inspect(adapter),
    // A Zend heap's sizes follow from each case's configuration.
    probe: (profile) => (info.family === "general" ? new Prober(adapter, profile).run() : [].values()),
    async generator(profile, brief = false) {
      // Loaded late: a process that only replays starts sooner without fast-check.
      const { CaseArbitrary, sampleCase } = await import("../generate/arbitrary.ts");
      const arbitrary = new CaseArbitrary(info, profile, brief);
      return (seed, index) => sampleCase(arbitrary, seed, index);
    },
    start: (testCase, options, tally, observer) => new CaseRun(adapter, testCase, options, tally, observer),
    renew: adapter.renew?.bind(adapter),
  };
}

function inspect(adapter: Adapter): Profile {
  if (adapter.info.family !== "general") {
    return {
      ...defaultProfile({ realloc: true, calloc: true, alignedAlloc: false, reset: true }),
      bounded: true,
      overhead: 0,
    };
  }
  try {
    const heap = adapter.create({}, false);
    const { realloc, calloc, alignedAlloc, reset } = heap;
    heap.dispose?.();
    return defaultProfile({ realloc: !!realloc, calloc: !!calloc, alignedAlloc: !!alignedAlloc, reset: !!reset });
  } catch (error) {
    throw error instanceof InputError
      ? error
      : new InputError(`${adapter.info.name} cannot make a heap: ${messageOf(error)}`);
  }
}

import { Op } from "./calls/table.ts";
import type { Case } from "./case.ts";
import { isAllZero } from "./pieces.ts";
import type { TargetInfo } from "./target-info.ts";

/** One call at a time; interleaved by a schedule; all at once. */
export const THREAD_MODES = ["serial", "scheduled", "free"] as const;
export type ThreadMode = (typeof THREAD_MODES)[number];
export const MAX_THREADS = 64;

export function hasThreads({ operations }: Case): boolean {
  return !isAllZero(operations, "threads");
}

export function runsOnThreads(info: TargetInfo, testCase: Case): boolean {
  return info.threads !== undefined && hasThreads(testCase);
}

/** A step of the schedule, rather than a call. */
export function isSwitch({ kind }: { kind: number }): boolean {
  return kind === Op.pause || kind === Op.resume;
}

export function threadModeOf({ config, operations }: Case): ThreadMode {
  if (config.freeRunning) return "free";
  return config.scheduleSeed !== undefined || operations.kinds.includes(Op.pause) ? "scheduled" : "serial";
}

/** The same calls, with nothing left to chance or to a seed. */
export function inListedOrder(testCase: Case): Case {
  const { freeRunning, scheduleSeed, ...config } = testCase.config;
  return { ...testCase, config };
}

/* Signs that a heap loses memory. An allocator that has made no promise may do that, so they only lead to notices. */
import { Op } from "../../cases/calls/table.ts";
import type { Case } from "../../cases/case.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import { OperationsWriter } from "../../cases/operations.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { EngineOptions } from "../engine.ts";

/** Each of the first cases is watched, and then one in so many. */
const ALL_WATCHED_CASES = 1024;
const WATCH_PERIOD = 7;
const STARVED_REQUESTS = 32;
const MAX_STARVED_BYTES = 4096;

export interface LeakStatistics {
  /** Cases after which, with everything freed, a fresh heap's largest block was asked for. */
  watched: number;
  /** Those in which it was refused. */
  lost: number;
  /** The shortest of them. `number` is as for `replay --case`. */
  loss?: { readonly number: number; readonly length: number };
  /** With no block live, a heap has refused this size, which it granted when it was probed. */
  starvedBytes?: number;
}

export function addLeakStatistics(a: LeakStatistics, b: LeakStatistics | undefined): LeakStatistics {
  if (b === undefined) return a;
  return {
    watched: a.watched + b.watched,
    lost: a.lost + b.lost,
    loss: a.loss === undefined || (b.loss && b.loss.length < a.loss.length) ? b.loss : a.loss,
    starvedBytes: a.starvedBytes ?? b.starvedBytes,
  };
}

/** Whether it is possible, cheap and news to learn if the target coalesces. */
export function canWatch(info: TargetInfo, profile: Profile, { skip }: EngineOptions): boolean {
  const isFixed = profile.hasGranted === true && profile.bounded && !profile.copiesToGrow && !profile.isPartial;
  return isFixed && !profile.arena && !info.coalesces && !info.stateful && !skip.includes("reclaim");
}

export function isWatched({ config }: Case, caseIndex: number): boolean {
  const hasFaults = Object.keys(config).some((name) => name.startsWith("fail"));
  return !config.repeat && !hasFaults && (caseIndex < ALL_WATCHED_CASES || caseIndex % WATCH_PERIOD === 0);
}

export function starvedBytesFor({ largest }: Profile): number {
  return Math.min(MAX_STARVED_BYTES, Math.ceil(largest / 8));
}

/** Asks again and again for one modest block. */
export function starvationCase(profile: Profile): Case {
  const writer = new OperationsWriter(2 * STARVED_REQUESTS);
  for (let id = 0; id < STARVED_REQUESTS; id++) {
    writer.add(Op.alloc, id, starvedBytesFor(profile), 0);
    writer.add(Op.free, id, 0, 0);
  }
  return { config: {}, operations: writer.finish() };
}

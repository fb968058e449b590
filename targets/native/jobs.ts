/* What the runner is told of a case. */

import type { Config } from "../../cases/config.ts";
import { InputError } from "../../cases/errors.ts";
import { MAX_CHECKED_BYTES } from "../../cases/pattern.ts";
import { checksEveryCall, type EngineOptions } from "../../engine/engine.ts";
import { WAIT_MS } from "../../engine/referee/pass.ts";
import { arenaSizeOf } from "../c/arenas.ts";
import type { Allowance } from "./budget.ts";
import type { Channel } from "./channel.ts";
import { Cost, LazyFree, Limit, ThreadMode } from "./protocol.ts";
import type { NativeTarget } from "./target.ts";

/** About what a call takes. */
export const USUAL_CLOCK_STEP_NS = 100;
const MAX_CALL_NUMBER = 2 ** 32 - 1;
const USUAL_ARENA_BYTES = 2 ** 24;

export interface JobTerms {
  readonly config: Config;
  readonly operationCount: number;
  readonly options: Omit<EngineOptions, "skip">;
  readonly allowance: Allowance;
  readonly maxResidentBytes: number;
}

/** Fills in the fields that all of a case's jobs share. */
export function prepareJobs(channel: Channel, target: NativeTarget, terms: JobTerms): void {
  const { config, operationCount, options, allowance } = terms;
  const { job } = channel;
  const { writeOnly } = options;
  job.threadMode = ThreadMode.none;
  job.operationCount = operationCount;
  job.hangMs = options.hangMs;
  job.waitMs = WAIT_MS;
  job.patienceMs = allowance.patienceMs;
  job.maxResidentBytes = terms.maxResidentBytes;
  job.checkedBytes = Math.min(config.checkedBytes ?? 0, MAX_CHECKED_BYTES);
  job.checksEveryCall = Number(checksEveryCall(options, operationCount));
  job.keepsPages = Number(options.recycle === true && !config.repeat);
  job.measuresLargest = 0;
  job.arenaSize = target.arena ? arenaSizeOf(target.arena, config) : 0;
  job.arenaOffset = config.arenaOffset ?? 0;
  job.arenaFill = config.arenaFill === "noise" ? Limit.noiseFill : (config.arenaFill ?? 0);
  job.lazyFree = LazyFree[config.lazyFree ?? "dropped"];
  job.failAt = Math.min((target.hasSystemFaults && config.failSystemCallAt) || 0, MAX_CALL_NUMBER);
  job.failFrom = Math.min((target.hasSystemFaults && config.failSystemCallFrom) || 0, MAX_CALL_NUMBER);
  // A heap may count on joining mappings that touch, as the system's do. Kept apart, they would pass for a leak.
  job.adjacentMappings = Number(config.adjacentMappings ?? config.repeat !== undefined);
  job.clockStepNs = config.clockStepNs ?? USUAL_CLOCK_STEP_NS;
  job.usualArenaBytes = Math.max(USUAL_ARENA_BYTES, 2 * (target.leastArenaBytes ?? target.arena?.min ?? 0));
  job.isArenaSlow = Number(target.isArenaSlow === true);
  job.costlyBytes.set(allowance.costlyBytes);
  job.costlyBytes[Cost.arena] = Math.max(job.costlyBytes[Cost.arena], job.usualArenaBytes + 1);
  job.writtenCount = writeOnly === undefined ? -1 : Math.min(writeOnly.length, Limit.maxWrittenIds);
  if (writeOnly !== undefined) job.writtenIds.set(writeOnly.slice(0, Limit.maxWrittenIds));
  if (channel.isFresh) channel.write("environment", packEnvironment(config.env ?? {}));
}

function packEnvironment(variables: Readonly<Record<string, string>>): Buffer {
  const entries = Object.entries(variables).map(([name, value]) => `${name}=${value}\0`);
  const packed = Buffer.from(`${entries.join("")}\0`);
  if (packed.length > Limit.environmentBytes)
    throw new InputError(`A case's environment variables may take at most ${Limit.environmentBytes} bytes`);
  return packed;
}

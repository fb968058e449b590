/* What the runner is told of a case. */
import type { Config } from "../../cases/config.ts";
import { InputError } from "../../cases/errors.ts";
import { MAX_CHECKED_BYTES } from "../../cases/pattern.ts";
import type { EngineOptions } from "../../engine/engine.ts";
import { arenaSizeOf } from "../c/arenas.ts";
import type { Allowance } from "./budget.ts";
import type { Channel } from "./channel.ts";
import { Job, Limit, ThreadMode } from "./protocol.ts";
import type { NativeTarget } from "./target.ts";

/** About what a call takes. */
const USUAL_CLOCK_STEP_NS = 100;
const USUAL_ARENA_BYTES = 2 ** 24;
const NOISE_FILL = 256;
/** Up to this length, a case that is not in a hurry has the target check itself after every call. */
const THOROUGH_OPERATIONS = 5000;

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
  job[Job.threadMode] = ThreadMode.none;
  job[Job.total] = operationCount;
  job[Job.hangMs] = options.hangMs;
  job[Job.patienceMs] = allowance.patienceMs;
  job[Job.maxResidentBytes] = terms.maxResidentBytes;
  job[Job.checkedBytes] = config.checkedBytes ?? MAX_CHECKED_BYTES;
  job[Job.checksEveryCall] = Number(!options.recycle && operationCount <= THOROUGH_OPERATIONS);
  job[Job.keepsPages] = Number(options.recycle === true && !config.repeat);
  job[Job.largest] = target.arena
    ? -Number(Boolean(target.info.coalesces || options.coalescesTo))
    : (options.coalescesTo ?? 0);
  job[Job.arenaSize] = target.arena ? arenaSizeOf(target.arena, config) : 0;
  job[Job.arenaOffset] = config.arenaOffset ?? 0;
  job[Job.arenaFill] = config.arenaFill === "noise" ? NOISE_FILL : (config.arenaFill ?? 0);
  job[Job.failAt] = (target.hasSystemFaults && config.failSystemCallAt) || 0;
  job[Job.failFrom] = (target.hasSystemFaults && config.failSystemCallFrom) || 0;
  // A heap may count on joining mappings that touch, as the system's do. Kept apart, they would pass for a leak.
  job[Job.adjacentMappings] = Number(config.adjacentMappings ?? config.repeat !== undefined);
  job[Job.clockStepNs] = config.clockStepNs ?? USUAL_CLOCK_STEP_NS;
  job[Job.usualArena] = Math.max(USUAL_ARENA_BYTES, 2 * (target.leastArenaBytes ?? target.arena?.min ?? 0));
  job[Job.isArenaSlow] = Number(target.isArenaSlow === true);
  job.set(allowance.costlyBytes, Job.costlyPlain);
  job[Job.costlyArena] = Math.max(job[Job.costlyArena], job[Job.usualArena] + 1);
  job[Job.writtenCount] = writeOnly === undefined ? -1 : Math.min(writeOnly.length, Limit.maxWrittenIds);
  if (writeOnly !== undefined) job.set(writeOnly.slice(0, Limit.maxWrittenIds), Job.writtenIds);
  if (channel.isFresh) channel.write("environment", packEnvironment(config.env ?? {}));
}

function packEnvironment(variables: Readonly<Record<string, string>>): Buffer {
  const entries = Object.entries(variables).map(([name, value]) => `${name}=${value}\0`);
  const packed = Buffer.from(`${entries.join("")}\0`);
  if (packed.length > Limit.environmentBytes)
    throw new InputError(`A case's environment variables may take at most ${Limit.environmentBytes} bytes`);
  return packed;
}

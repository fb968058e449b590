/* The configuration of generated cases: an arena, or what the system does, and the target's environment. */
import { CALLS } from "../../cases/calls/table.ts";
import type { Case } from "../../cases/case.ts";
import type { Config } from "../../cases/config.ts";
import type { Dice } from "../../cases/generate/dice.ts";
import { diceFor } from "../../cases/generate/sample.ts";
import { type Setting, type Tailoring, usualSetting } from "../../cases/generate/setting.ts";
import { NEVER_GRANTED } from "../../cases/generate/vast.ts";
import { bytesAskedBy, resizesBlock } from "../../cases/operation.ts";
import { type Operations, unpack } from "../../cases/operations.ts";
import { withArena } from "../c/arenas.ts";
import type { Survey } from "./survey.ts";
import type { NativeTarget } from "./target.ts";

/** Cases that follow each other have the same environment, so that they can share a process. */
const CASES_PER_ENVIRONMENT = 128;
/** Long enough for any delay after which an allocator gives memory back, in a few calls or a few hundred. */
const CLOCK_STEPS_NS = [1e5, 1e7, 1e9];
const LAZY_FREES = ["kept", undefined, "mixed"] as const;
const CASES_PER_LAZY_FREE = 512;
const MAX_SWEPT_OPERATIONS = 40;
const MAX_SWEPT_CALLS = 8;
const MAX_SWEPT_BYTES = 2 ** 26;

export function tailoringFor(target: NativeTarget, { arenas, returnsToStart }: Survey): Tailoring {
  const { arena } = target;
  const usesSystem = !Number.isFinite(target.capacityBytes);
  return {
    setting(dice, profile, index) {
      const usual = usualSetting(dice, profile);
      const setting =
        arena && arenas
          ? withArena(dice, usual, arena, arenas)
          : usesSystem
            ? withSystem(dice, usual, target, returnsToStart, index)
            : usual;
      const env = environmentAt(target, Math.floor(index / CASES_PER_ENVIRONMENT));
      return env ? { ...setting, config: { ...setting.config, env } } : setting;
    },
    alphabet: (usual) => (arenas ? { ...usual, config: { ...usual.config, arenaSize: arenas.probedBytes } } : usual),
  };
}

/** A heap that outlives its cases needs a new process for these settings, so few cases have them. */
function withSystem(dice: Dice, usual: Setting, target: NativeTarget, areCheap: boolean, index: number): Setting {
  const config: Config = { ...usual.config };
  const share = areCheap ? 0.2 : 0.004;
  if (dice.chance(share)) config.adjacentMappings = true;
  if (dice.chance(share)) config.clockStepNs = dice.pick(CLOCK_STEPS_NS);
  // Pages that a heap frees lazily in one case are met in the next, so those that share a heap are treated alike.
  const lazyFree = LAZY_FREES[Math.floor(index / (areCheap ? 2 : CASES_PER_LAZY_FREE)) % LAZY_FREES.length];
  if (lazyFree && target.mayFreeLazily) config.lazyFree = lazyFree;
  const fault = { [dice.pick(["failSystemCallAt", "failSystemCallFrom"])]: dice.logUniform(1, 24) };
  return { ...usual, config, faults: dice.chance(share) && target.hasSystemFaults ? fault : undefined };
}

/** Each value comes up in the first few periods; after those, the combinations are random. */
function environmentAt({ environment }: NativeTarget, period: number): Config["env"] {
  const variables = Object.entries(environment);
  if (variables.length === 0) return undefined;
  const dice = diceFor("environment", period);
  const isEarly = variables.some(([, values]) => period < values.length);
  return Object.fromEntries(
    variables.map(([name, values]) => [name, isEarly ? values[period % values.length] : dice.pick(values)]),
  );
}

export function hasSystemSettings({
  adjacentMappings,
  clockStepNs,
  failSystemCallAt,
  failSystemCallFrom,
}: Config): boolean {
  return (adjacentMappings ?? clockStepNs ?? failSystemCallAt ?? failSystemCallFrom) !== undefined;
}

/** A short case runs again with each of its calls for the system's memory failing in turn. */
export function faultSweep({ config, operations }: Case, systemCallCount: number): Config[] {
  if (operations.length > MAX_SWEPT_OPERATIONS || config.repeat || hasSystemSettings(config)) return [];
  if (bytesTouchedBy(operations) > MAX_SWEPT_BYTES) return [];
  const last = Math.min(systemCallCount, MAX_SWEPT_CALLS);
  return Array.from({ length: last }, (_, at) => ({ failSystemCallAt: systemCallCount - at }));
}

/** What the target may have to clear or copy. */
function bytesTouchedBy(operations: Operations): number {
  const sizes = unpack(operations).flatMap((op) => (CALLS[op.kind].zeroes || resizesBlock(op) ? bytesAskedBy(op) : []));
  return sizes.reduce((total, bytes) => total + (bytes < NEVER_GRANTED ? bytes : 0), 0);
}

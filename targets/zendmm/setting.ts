import type { Case } from "../../cases/case.ts";
import type { Config } from "../../cases/config.ts";
import { Dice } from "../../cases/generate/dice.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import type { Setting, Style } from "../../cases/generate/setting.ts";
import { MISUSES } from "../zend/misuser.ts";
import { MAX_GENERATED_CAPACITY, zendSetting } from "../zend/setting.ts";

const KIB = 1024;
const MIB = 1024 * KIB;
// Small segments reach the rules about many segments soonest.
const SEGMENT_SIZES = Dice.weighted([
  [32 * KIB, 14],
  [64 * KIB, 8],
  [128 * KIB, 4],
  [256 * KIB, 8],
  [512 * KIB, 2],
  [MIB, 1],
  [2 * MIB, 3],
  [4 * MIB, 1],
  [8 * MIB, 1],
  [16 * MIB, 1],
]);
const MAX_SLOW_CAPACITY = 4 * MIB;
const DEBUG_STYLE: Partial<Style> = {
  fillsBlocks: true,
  chances: { allocGap: 0, ...Object.fromEntries(MISUSES.map((name) => [name, 0.6])) },
};
/** Only a debug heap has guards and poison. */
const RELEASE_STYLE: Partial<Style> = { chances: { overflow: 0, underflow: 0, writeAfterFree: 0 } };
/** Cases up to this long are run again with a storage fault at each call, one in `FAULT_SWEEP_PERIOD` of them. */
const FAULT_SWEEP_LENGTH = 120;
const FAULT_SWEEP_PERIOD = 16;
/** A sweep takes two runs a call. A new mapping for each makes it slow on other storage than malloc. */
const FAULT_SWEEP_CALLS = { malloc: 32, other: 4 };

export function chooseSetting(dice: Dice, profile: Profile, pinned: Config, storageTypes: readonly string[]): Setting {
  const segmentSize = pinned.segmentSize ?? dice.pick(SEGMENT_SIZES);
  const kind = { ...chooseHeapKind(dice, storageTypes), ...pinned };
  const faults: Config = {};
  if (dice.chance(0.06)) faults[dice.pick(["failStorageAt", "failStorageFrom"] as const)] = dice.logUniform(1, 40);
  // A debug heap fills every byte, and the other storage types fault in every page anew, and weigh on the collector.
  const isSlow = kind.debug === true || (kind.storage ?? "malloc") !== "malloc";
  const mostSegments = Math.max(4, Math.min(256, (isSlow ? MAX_SLOW_CAPACITY : MAX_GENERATED_CAPACITY) / segmentSize));
  const segmentCount = Math.min(mostSegments, dice.chance(0.15) ? dice.between(1, 12) : mostSegments);
  const capacity = Math.min(2 ** 31, segmentSize * segmentCount);
  const geometry = { segmentSize, capacity, canRefuse: true, isSlow: isSlow || faults.failStorageFrom !== undefined };
  const setting = zendSetting(dice, profile, geometry, kind.debug ? DEBUG_STYLE : RELEASE_STYLE);
  return { ...setting, faults, config: { ...setting.config, segmentSize, capacity, ...kind } };
}

/** For some short cases: storage refusing each of the calls that it got, once and from then on. */
export function storageFaultsFor({ config, operations }: Case, callCount: number): Config[] {
  if (operations.length > FAULT_SWEEP_LENGTH || operations.length % FAULT_SWEEP_PERIOD !== 6) return [];
  if (config.repeat || config.failStorageAt || config.failStorageFrom) return [];
  if (callCount > FAULT_SWEEP_CALLS[(config.storage ?? "malloc") === "malloc" ? "malloc" : "other"]) return [];
  const calls = Array.from({ length: callCount }, (_, index) => callCount - index);
  return calls.flatMap((call) => [{ failStorageFrom: call }, { failStorageAt: call }]);
}

function chooseHeapKind(dice: Dice, storageTypes: readonly string[]): Config {
  const config: Config = {};
  // Drawn whether or not the type is available, so that a seed means the same operations on every machine.
  const [storage, share] = [dice.pick(["mmap_anon", "mmap_zero", "win32", "wasm"]), dice.fraction()];
  if (share < 0.03 && storageTypes.includes(storage)) config.storage = storage;
  if (dice.chance(0.08)) config.debug = true;
  if (dice.chance(0.02)) config.useZendAlloc = false;
  if (dice.chance(0.02)) {
    const power = 2 ** dice.between(1, 24);
    const tooSmall = 2 ** dice.between(0, 14);
    config.segmentSize = dice.pick([0, power + 1, 3 * power, -power, tooSmall, 2 ** 14, 2 ** 32 + power, 2 ** 32]);
  }
  return config;
}

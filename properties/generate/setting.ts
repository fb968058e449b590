import { PAGE, SIZE_CLASSES } from "../../model/zend/rules.ts";
import type { TargetInfo } from "../adapter.ts";
import type { Config } from "../case.ts";
import { Dice } from "./dice.ts";
import type { Profile } from "./profile.ts";

/** A case's configuration, and the target as it will be under that configuration. */
export interface Setting {
  readonly config: Config;
  readonly profile: Profile;
  /** The target as it really is, where `profile` keeps the case to a part of it. */
  readonly probed?: Profile;
  /** A Zend heap that is quick and seldom has to refuse, and so suits a long case. */
  readonly isRoomy?: boolean;
}

const KIB = 1024;
const MIB = 1024 * KIB;
/** `undefined` is the default, and the most thorough. */
const CHECKED_BYTES = Dice.weighted([
  [64, 22],
  [256, 12],
  [4096, 5],
  [undefined, 1],
]);
/** A Zend heap's every address is compared with the model's, so the middle of its blocks has less to tell. */
const ZEND_CHECKED_BYTES = Dice.weighted([
  [16, 50],
  [64, 7],
  [1024, 2],
  [undefined, 1],
]);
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
export const PHP_SEGMENT = 2 * MIB;
/** The most that a generated case's heap holds, unless its segments are pinned larger. */
const MAX_GENERATED_CAPACITY = 64 * MIB;

const MAX_SLOW_CAPACITY = 4 * MIB;
/** Growing a buffer to its limit takes as long as a hundred other cases, so most stay well within it. */
const GROWTH_BOUNDS = Dice.weighted([
  [MIB / 2, 70],
  [2 * MIB, 12],
  [8 * MIB, 3],
  [Number.POSITIVE_INFINITY, 1],
]);

/** A debug heap fills every byte, and the other storage types fault in every page anew, and weigh on the collector. */
function isSlowHeap({ debug, storage = "malloc" }: Config): boolean {
  return debug === true || storage !== "malloc";
}

export function chooseSetting(dice: Dice, info: TargetInfo, profile: Profile): Setting {
  const checkedBytes = dice.pick(info.family === "general" ? CHECKED_BYTES : ZEND_CHECKED_BYTES);
  const config: Config = checkedBytes === undefined ? {} : { checkedBytes };
  if (info.family === "general") {
    const total = dice.pick(GROWTH_BOUNDS);
    const isModest = profile.copiesToGrow && profile.total > total;
    const modest = { largest: Math.min(profile.largest, total / 2), total, bounded: false };
    return { config, profile: isModest ? { ...profile, ...modest } : profile, probed: profile };
  }
  const segmentSize = info.family === "php" ? PHP_SEGMENT : (info.pinned?.segmentSize ?? dice.pick(SEGMENT_SIZES));
  const kind = info.family === "zendmm" ? { ...chooseHeapKind(dice, info), ...info.pinned } : {};
  const room = isSlowHeap(kind) ? MAX_SLOW_CAPACITY : MAX_GENERATED_CAPACITY;
  const mostSegments = Math.max(4, Math.min(256, room / segmentSize));
  const capacity = Math.min(
    2 ** 31,
    segmentSize * (dice.chance(0.15) ? dice.between(1, 12) : mostSegments),
    segmentSize * mostSegments,
  );
  if (!info.cannotRefuse && dice.chance(0.3)) {
    config.memoryLimit = segmentSize * dice.logUniform(1, 16) + dice.pick([0, 0, 0, 1, PAGE, segmentSize - 1]);
  }
  if (info.family === "zendmm") Object.assign(config, { segmentSize, capacity }, kind);
  const total = Math.min(info.family === "php" ? MAX_GENERATED_CAPACITY : capacity, config.memoryLimit ?? capacity);
  return {
    config,
    isRoomy: !isSlowHeap(kind) && !kind.failStorageFrom && total >= 16 * segmentSize,
    profile: { ...profile, largest: Math.min(total, 4 * segmentSize), total, edges: zendEdges(segmentSize) },
  };
}

function chooseHeapKind(dice: Dice, { storageTypes = [] }: TargetInfo): Config {
  const config: Config = {};
  // Drawn whether or not the type is available, so that a seed means the same operations on every machine.
  const [storage, share] = [dice.pick(["mmap_anon", "mmap_zero", "win32", "wasm"]), dice.fraction()];
  if (share < 0.03 && storageTypes.includes(storage)) config.storage = storage;
  if (dice.chance(0.08)) config.debug = true;
  if (dice.chance(0.02)) config.useZendAlloc = false;
  if (dice.chance(0.06)) config[dice.pick(["failStorageAt", "failStorageFrom"] as const)] = dice.logUniform(1, 40);
  if (dice.chance(0.02)) {
    const power = 2 ** dice.between(1, 24);
    config.segmentSize = dice.pick([
      0,
      power + 1,
      3 * power,
      -power,
      2 ** dice.between(0, 14),
      2 ** 14,
      2 ** 32 + power,
      2 ** 32,
    ]);
  }
  return config;
}

const edgesBySegmentSize = new Map<number, number[]>();

function zendEdges(segmentSize: number): number[] {
  let edges = edgesBySegmentSize.get(segmentSize);
  if (edges === undefined) {
    const pages = [1, 1, 2, 2, 3, 4, 5, 6, 7, 7, 8, 8, 9, 16, 31, 32, 33].map((count) => count * PAGE);
    const ends = [0.25, 0.5, 1, 1, 2, 3].flatMap((share) => [-PAGE, 0, PAGE].map((step) => share * segmentSize + step));
    edges = [...SIZE_CLASSES.map(({ size }) => size), ...pages, ...ends].sort((a, b) => a - b);
    edgesBySegmentSize.set(segmentSize, edges);
  }
  return edges;
}

/* How cases are made for a Zend heap: its sizes follow from the segment size, and its deep states need long cases. */
import type { Config } from "../../cases/config.ts";
import { Dice } from "../../cases/generate/dice.ts";
import type { Alphabet } from "../../cases/generate/exhaustive.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import { type Draw, type Setting, type Style, USUAL_STYLE } from "../../cases/generate/setting.ts";
import { LARGEST_SMALL, PAGE, SIZE_CLASSES } from "../../model/zend/rules.ts";

/** Its every address is compared with the model's, so the middle of its blocks has less to tell. */
const CHECKED_BYTES = Dice.weighted([
  [16, 50],
  [64, 7],
  [1024, 2],
  [undefined, 1],
]);
/** It is slow to make and to verify, and has deep states: many segments, and averages over many requests. */
const ROOMY_LENGTHS = Dice.weighted<readonly [number, number]>([
  [[2, 40], 4],
  [[40, 600], 4],
  [[600, 5000], 6],
  [[5000, 20000], 10],
]);

/** The most that a generated case's heap holds, unless its segments are pinned larger. */
export const MAX_GENERATED_CAPACITY = 2 ** 26;

export interface Geometry {
  readonly segmentSize: number;
  readonly capacity: number;
  readonly canRefuse: boolean;
  /** Its calls are slow or often refused, which does not suit a long case. */
  readonly isSlow: boolean;
}

export function zendSetting(dice: Dice, profile: Profile, geometry: Geometry, style: Partial<Style>): Setting {
  const { segmentSize, capacity, canRefuse, isSlow } = geometry;
  const checkedBytes = dice.pick(CHECKED_BYTES);
  const config: Config = checkedBytes === undefined ? {} : { checkedBytes };
  if (canRefuse && dice.chance(0.3))
    config.memoryLimit = segmentSize * dice.logUniform(1, 16) + dice.pick([0, 0, 0, 1, PAGE, segmentSize - 1]);
  const total = Math.min(capacity, config.memoryLimit ?? capacity);
  return {
    config,
    profile: { ...profile, largest: Math.min(total, 4 * segmentSize), total, edges: edgesFor(segmentSize) },
    style: {
      lengths: !isSlow && total >= 16 * segmentSize ? ROOMY_LENGTHS : USUAL_STYLE.lengths,
      bytesPerOperation: 100,
      liveShares: [0.25, 0.25, 0.5, 0.5, 1],
      maxAlignment: segmentSize,
      ceilingBytes: total,
      hasExtremes: false,
      draws: { setLimit: limitNear(segmentSize) },
      ...style,
      chances: { allocGap: 0.1, ...(!canRefuse && { setLimit: 0 }), ...style.chances },
    },
  };
}

export function zendAlphabet(usual: Alphabet, segmentSize: number, canRefuse: boolean, config: Config = {}): Alphabet {
  return {
    ...usual,
    // The class of a huge block's record, the class with the longest run, both ends of large, and the start of huge.
    sizes: [24, 1792, LARGEST_SMALL + 1, segmentSize / 2, segmentSize - PAGE, segmentSize - PAGE + 1],
    calls: usual.calls.filter((name) => name !== "calloc"),
    // A limit of three segments puts bailouts within reach of short sequences.
    config: { ...usual.config, ...config, ...(canRefuse && { memoryLimit: 3 * segmentSize }) },
  };
}

function limitNear(segmentSize: number): Draw {
  return (dice, liveBytes) => {
    const segments = dice.chance(0.5) ? Math.floor(liveBytes / segmentSize) + dice.below(4) : dice.below(12);
    return { size: dice.chance(0.1) ? -1 : Math.max(0, segmentSize * segments + dice.pick([0, 0, 0, -1, 1, PAGE])) };
  };
}

const edgesBySegmentSize = new Map<number, number[]>();

function edgesFor(segmentSize: number): number[] {
  let edges = edgesBySegmentSize.get(segmentSize);
  if (edges === undefined) {
    const pages = [1, 1, 2, 2, 3, 4, 5, 6, 7, 7, 8, 8, 9, 16, 31, 32, 33].map((count) => count * PAGE);
    const ends = [0.25, 0.5, 1, 1, 2, 3].flatMap((share) => [-PAGE, 0, PAGE].map((step) => share * segmentSize + step));
    edges = [...SIZE_CLASSES.map(({ size }) => size), ...pages, ...ends].sort((a, b) => a - b);
    edgesBySegmentSize.set(segmentSize, edges);
  }
  return edges;
}

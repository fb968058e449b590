import { LARGEST_SMALL, PAGE } from "../../model/zend/rules.ts";
import type { TargetInfo } from "../adapter.ts";
import type { Config } from "../case.ts";
import type { Alphabet } from "./exhaustive.ts";
import type { Profile } from "./profile.ts";
import { PHP_SEGMENT } from "./setting.ts";

const CHECKED_BYTES = 32;

/** The operations and edge sizes that `exhaust` uses on a target. */
export function alphabetFor(info: TargetInfo, profile: Profile, depth: number, sizes?: readonly number[]): Alphabet {
  const { realloc, calloc, reset } = profile.can;
  const distinct = (list: readonly number[]): number[] => [...new Set(list)].sort((a, b) => a - b);
  if (info.family === "general") {
    const { edges, largest, bounded, overhead } = profile;
    const [first = 8, second = 2 * first] = edges;
    const large = bounded && !info.cannotRefuse ? [Math.floor((largest - overhead) / 2), largest] : [PAGE];
    const usual = [first, first + 1, first + second + overhead, ...large].filter((size) => size > 0);
    return {
      depth,
      sizes: distinct(sizes ?? usual),
      realloc,
      calloc,
      reset,
      gc: false,
      config: { checkedBytes: CHECKED_BYTES },
    };
  }
  const segmentSize = info.family === "php" ? PHP_SEGMENT : (info.pinned?.segmentSize ?? 8 * PAGE);
  // A limit of three segments puts bailouts within reach of short sequences.
  const limit: Config = info.cannotRefuse ? {} : { memoryLimit: 3 * segmentSize };
  const geometry: Config =
    info.family === "php" ? {} : { segmentSize, capacity: Math.min(2 ** 31, 16 * segmentSize), ...info.pinned };
  // The class of a huge block's record, the class with the longest run, both ends of large, and the start of huge.
  const usual = [24, 1792, LARGEST_SMALL + 1, segmentSize / 2, segmentSize - PAGE, segmentSize - PAGE + 1];
  return {
    depth,
    sizes: distinct(sizes ?? usual),
    realloc,
    calloc: false,
    reset,
    gc: true,
    config: { checkedBytes: CHECKED_BYTES, ...geometry, ...limit },
  };
}

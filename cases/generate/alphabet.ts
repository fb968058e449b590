import type { CallName } from "../calls/table.ts";
import type { TargetInfo } from "../target-info.ts";
import type { Alphabet } from "./exhaustive.ts";
import type { Profile } from "./profile.ts";
import { PAGE_BYTES } from "./sizes.ts";

const CHECKED_BYTES = 32;
const COVERED: readonly CallName[] = ["alloc", "free", "realloc", "calloc", "gc", "reset"];

/** The calls and edge sizes that `exhaust` uses, unless the target has better ones. */
export function usualAlphabet(info: TargetInfo, profile: Profile, depth: number): Alphabet {
  const { edges, largest, bounded, overhead } = profile;
  const [first = 8, second = 2 * first] = edges;
  const large = bounded && !info.cannotRefuse ? [Math.floor((largest - overhead) / 2), largest] : [PAGE_BYTES];
  return {
    depth,
    sizes: [first, first + 1, first + second + overhead, ...large].filter(
      (size) => size > 0 && size <= (info.maxRequest ?? size),
    ),
    calls: COVERED.filter((name) => profile.calls.includes(name)),
    config: { checkedBytes: CHECKED_BYTES },
  };
}

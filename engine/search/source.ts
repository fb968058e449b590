import { isOpeningSweep } from "../../cases/generate/case-for.ts";
import type { Alphabet } from "../../cases/generate/exhaustive.ts";
import type { Profile } from "../../cases/generate/profile.ts";
import { caseNumber, detourAt, type SteeringRule } from "./steering.ts";

/** Where cases come from. A shard's case `n` is the campaign's case `n * shardCount + shardIndex`. */
export type Source =
  | {
      readonly kind: "generated";
      readonly seed: string;
      readonly shardIndex: number;
      readonly shardCount: number;
      /** Only short cases. */
      readonly brief?: boolean;
      readonly steering?: readonly SteeringRule[];
    }
  | { readonly kind: "exhaustive"; readonly alphabet: Alphabet };

export function campaignIndex(source: Source, index: number): number {
  return source.kind === "generated" ? index * source.shardCount + source.shardIndex : index;
}

export function detourOf(source: Source, profile: Profile, index: number): number {
  if (source.kind !== "generated" || !source.steering?.length) return 0;
  const caseIndex = campaignIndex(source, index);
  // A sweep comes only once, and tries one call, whose bug may well be another.
  const rules = isOpeningSweep(profile, caseIndex)
    ? source.steering.filter(({ period }) => period === 0)
    : source.steering;
  return detourAt(rules, caseIndex);
}

/** For `replay --seed --case`. */
export function numberOf(source: Source, profile: Profile, index: number): number {
  return caseNumber(campaignIndex(source, index), detourOf(source, profile, index));
}

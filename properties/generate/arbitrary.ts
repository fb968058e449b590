import fc from "fast-check";
import seedrandom from "seedrandom";
import type { TargetInfo } from "../adapter.ts";
import type { Case } from "../case.ts";
import { composeCase } from "./compose.ts";
import { Dice } from "./dice.ts";
import type { Profile } from "./profile.ts";

/** Cases as a fast-check arbitrary. It leaves shrinking to our shrinker, which works on any case and keeps to one bug. */
export class CaseArbitrary extends fc.Arbitrary<Case> {
  private readonly info: TargetInfo;
  private readonly profile: Profile;
  private readonly brief: boolean;

  constructor(info: TargetInfo, profile: Profile, brief: boolean) {
    super();
    this.info = info;
    this.profile = profile;
    this.brief = brief;
  }

  generate(random: fc.Random): fc.Value<Case> {
    const dice = new Dice(() => random.nextInt(-0x80000000, 0x7fffffff));
    return new fc.Value(composeCase(dice, this.info, this.profile, this.brief), undefined);
  }

  canShrinkWithoutContext(_value: unknown): _value is Case {
    return false;
  }

  shrink(): fc.Stream<fc.Value<Case>> {
    return fc.Stream.nil();
  }
}

/** A case depends on the campaign's seed and on its own number, and on nothing else. */
function caseSeed(seed: string, index: number): number {
  return seedrandom.alea(`${seed}/${index}`).int32();
}

export function sampleCase<T>(arbitrary: fc.Arbitrary<T>, seed: string, index: number): T {
  return fc.sample(arbitrary, { seed: caseSeed(seed, index), numRuns: 1 })[0];
}

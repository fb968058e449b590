import type { Case } from "../case.ts";
import type { TargetInfo } from "../target-info.ts";
import { composeCase } from "./compose.ts";
import type { Dice } from "./dice.ts";
import { EdgeWriter, edgeSweeps } from "./edges.ts";
import type { Profile } from "./profile.ts";
import type { Setting } from "./setting.ts";

/** Until the sweeps are done, one case in this many is one. It is odd, so that two shards share them. */
const SWEEP_PERIOD = 3;
/** Later they come back now and then, under other settings. */
const LATER_SWEEP_SHARE = 0.003;
/** Where cases have no numbers, and so no opening. */
const UNNUMBERED_SWEEP_SHARE = 0.05;
const ROOMY_BYTES = 2 ** 16;
const SETTING_TRIES = 8;

/** `index` is the case's number in a campaign; fast-check's cases have none. `draw` gives a setting for it. */
export function caseFor(
  dice: Dice,
  info: TargetInfo,
  profile: Profile,
  draw: () => Setting,
  brief: boolean,
  index?: number,
): Case {
  const opening =
    index !== undefined && isOpeningSweep(profile, index) ? sweepsOf(profile)[(index - 1) / SWEEP_PERIOD] : undefined;
  const share = index === undefined ? UNNUMBERED_SWEEP_SHARE : LATER_SWEEP_SHARE;
  const sweep = brief ? undefined : (opening ?? (dice.chance(share) ? dice.pick(sweepsOf(profile)) : undefined));
  let setting = draw();
  if (sweep === undefined) return composeCase(dice, info, setting, brief);
  // The opening sweeps come only once, so they should not fall on a heap with no room.
  const room = Math.min(profile.total, ROOMY_BYTES);
  for (let tries = 1; opening && setting.profile.total < room && tries < SETTING_TRIES; tries++) setting = draw();
  const writer = new EdgeWriter(dice, info, setting);
  sweep(writer);
  return writer.finish();
}

export function isOpeningSweep(profile: Profile, index: number): boolean {
  return index % SWEEP_PERIOD === 1 && index < SWEEP_PERIOD * sweepsOf(profile).length;
}

/** Such a case comes only once, and must not lose its large requests to a search's thrift. */
export function isSparingSweep(profile: Profile, index: number): boolean {
  return isOpeningSweep(profile, index) && sweepsOf(profile)[(index - 1) / SWEEP_PERIOD].isSparing === true;
}

const sweepsByProfile = new WeakMap<Profile, ReturnType<typeof edgeSweeps>>();

function sweepsOf(profile: Profile): ReturnType<typeof edgeSweeps> {
  const sweeps = sweepsByProfile.get(profile) ?? edgeSweeps(profile);
  sweepsByProfile.set(profile, sweeps);
  return sweeps;
}

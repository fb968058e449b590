import type { TargetInfo } from "../adapter.ts";
import { type Case, Op } from "../case.ts";
import { Author } from "./author.ts";
import { Dice } from "./dice.ts";
import {
  breathe,
  burst,
  churn,
  climb,
  cycles,
  drain,
  fill,
  giants,
  ladder,
  marathon,
  type Phase,
  sweep,
} from "./phases.ts";
import type { Profile } from "./profile.ts";
import { chooseSetting, type Setting } from "./setting.ts";

/** Short cases try many fresh starts; long ones reach deep states and do most of the work. */
const LENGTHS = Dice.weighted<readonly [number, number]>([
  [[2, 40], 8],
  [[40, 600], 8],
  [[600, 5000], 4],
]);
/** A Zend heap is slow to make and to verify, and has deep states: many segments, and averages over many requests. */
const ROOMY_LENGTHS = Dice.weighted<readonly [number, number]>([
  [[2, 40], 4],
  [[40, 600], 4],
  [[600, 5000], 6],
  [[5000, 20000], 10],
]);
const WORK_FACTORS = Dice.weighted([
  [1, 26],
  [4, 3],
  [32, 1],
]);
const KNOWN_FAULTS_AVOIDED = 0.75;
const MARATHON_SHARE = 0.002;
const GIANTS_SHARE = 0.025;
const REPEATED_CASE_SHARE = 0.06;
/** The calls that a repeated case may take to show a slow leak. One that does not grow stops long before. */
const REPEATED_CALLS = 2_000_000;

/** A whole case, from the dice and from what is known of the target. A `brief` one has few operations. */
export function composeCase(dice: Dice, target: TargetInfo, probed: Profile, brief: boolean): Case {
  // A known fault ends a case early, or the process, so most cases keep clear of them in order to look for others.
  const info =
    target.family === "php" && dice.chance(KNOWN_FAULTS_AVOIDED) ? { ...target, avoidKnownFaults: true } : target;
  const setting = chooseSetting(dice, info, probed);
  if (dice.chance(REPEATED_CASE_SHARE) && !brief && !probed.arena && info.family !== "php")
    return composeRepeated(dice, info, setting);
  if (info.family === "general" && !brief) {
    const roll = dice.fraction();
    if (roll < MARATHON_SHARE) return composeWith(marathon, dice, info, setting);
    if (roll < GIANTS_SHARE && probed.largest >= 2 ** 20)
      return composeWith(giants, dice, info, { ...setting, profile: probed });
  }
  const isBrief = brief || (info.family === "php" && !info.avoidKnownFaults && dice.chance(0.98));
  const length = isBrief
    ? dice.between(3, 24)
    : dice.logUniform(...dice.pick(setting.isRoomy ? ROOMY_LENGTHS : LENGTHS));
  const author = new Author(dice, info, setting, length, false);
  const { script } = author;
  const workLimit = (200_000 + (info.family === "general" ? 400 : 100) * length) * dice.pick(WORK_FACTORS);
  const hasTime = (): boolean => script.work < workLimit;
  const phases = Dice.weighted<Phase>([
    [churn, dice.between(2, 8)],
    [drain, dice.swarmWeight(0.5, 3)],
    [burst, dice.swarmWeight(0.35, 3)],
    [fill, info.cannotRefuse ? 0 : dice.swarmWeight(0.25, 3)],
    [sweep, dice.swarmWeight(0.25, 4)],
    [breathe, dice.swarmWeight(0.25, 4)],
    [climb, dice.swarmWeight(probed.copiesToGrow ? 0.4 : 0.2, 4)],
    [ladder, dice.swarmWeight(0.25, 2)],
    [cycles, dice.swarmWeight(0.25, 3)],
  ]);
  const phaseLength = Math.ceil(length / dice.between(1, 4));
  if (dice.chance(0.15)) author.rare();
  for (let count = 0; count < 16 && script.operations.length < length && hasTime(); count++) {
    dice.pick(phases)(author, phaseLength, hasTime);
  }
  author.finale?.();
  if (author.resets && dice.chance(0.5)) script.endRequest(Op.reset);
  author.freeAll();
  return { config: setting.config, operations: script.operations };
}

/** A case of one phase, for those that are too costly to join others. */
function composeWith(phase: (author: Author) => void, dice: Dice, info: TargetInfo, setting: Setting): Case {
  const author = new Author(dice, info, setting, 100, true);
  phase(author);
  author.freeAll();
  return { config: setting.config, operations: author.script.operations };
}

/** A few calls, to be run over and over for `reclaim`. */
function composeRepeated(dice: Dice, info: TargetInfo, setting: Setting): Case {
  const length = dice.logUniform(1, 12);
  const profile = setting.probed ?? setting.profile;
  const author = new Author(dice, info, { ...setting, profile }, length, true);
  const { script } = author;
  const isSuspect = profile.unreused.length > 0 && dice.chance(0.15);
  if (isSuspect) script.alloc(dice.pick(profile.unreused));
  else for (let count = 0; count < length; count++) author.step(4);
  author.freeAll();
  // Where growth is normal, following it to its end is slow, and so is done less often.
  const calls = setting.profile.wanders && !dice.chance(0.1) ? REPEATED_CALLS / 200 : REPEATED_CALLS;
  const repeat = Math.ceil(calls / (script.operations.length + script.work / 1000));
  const { failStorageAt, failStorageFrom, ...config } = setting.config;
  return { config: { ...config, repeat }, operations: script.operations };
}

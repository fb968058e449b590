import { Op } from "../calls/table.ts";
import type { Case } from "../case.ts";
import type { TargetInfo } from "../target-info.ts";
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
  lofty,
  marathon,
  type Phase,
  sweep,
  tenants,
} from "./phases.ts";
import { type Setting, USUAL_STYLE } from "./setting.ts";

const WORK_FACTORS = Dice.weighted([
  [1, 26],
  [4, 3],
  [32, 1],
]);
const MARATHON_SHARE = 0.002;
const GIANTS_SHARE = 0.025;
const LOFTY_SHARE = 0.02;
const REPEATED_CASE_SHARE = 0.06;
/** The calls that a repeated case may take to show a slow leak. One that does not grow stops long before. */
const REPEATED_CALLS = 2_000_000;
const ROUND_WORK = 2 ** 17;

/** A whole case, from the dice and from what is known of the target. A `brief` one has few operations. */
export function composeCase(dice: Dice, info: TargetInfo, setting: Setting, brief: boolean): Case {
  const { lengths, bytesPerOperation, repeats, hasExtremes } = { ...USUAL_STYLE, ...setting.style };
  const probed = setting.probed ?? setting.profile;
  if (dice.chance(REPEATED_CASE_SHARE) && !brief && !probed.arena && repeats)
    return composeRepeated(dice, info, setting);
  if (hasExtremes && !brief) {
    const roll = dice.fraction();
    if (roll < MARATHON_SHARE) return composeWith(marathon, dice, info, setting);
    if (roll < GIANTS_SHARE && probed.largest >= 2 ** 20)
      return composeWith(giants, dice, info, { ...setting, profile: probed });
    if (roll > 1 - LOFTY_SHARE && probed.calls.includes("alignedAlloc"))
      return composeWith(lofty, dice, info, { ...setting, profile: probed });
  }
  const length = brief ? dice.between(3, 24) : dice.logUniform(...dice.pick(lengths));
  const author = new Author(dice, info, setting, length, false);
  const { script } = author;
  const workLimit = (200_000 + bytesPerOperation * length) * dice.pick(WORK_FACTORS);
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
    [tenants, author.opensHeaps ? dice.swarmWeight(0.5, 6) : 0],
  ]);
  const phaseLength = Math.ceil(length / dice.between(1, 4));
  if (dice.chance(0.15)) author.rare();
  for (let count = 0; count < 16 && script.operations.length < length && hasTime(); count++) {
    dice.pick(phases)(author, phaseLength, hasTime);
  }
  author.finale?.();
  if (author.resets && dice.chance(0.5)) script.endRequest(Op.reset);
  author.tidyUp();
  return { config: { ...setting.config, ...setting.faults }, operations: script.operations.finish() };
}

/** A case of one phase, for those that are too costly to join others. */
function composeWith(phase: (author: Author) => void, dice: Dice, info: TargetInfo, setting: Setting): Case {
  const author = new Author(dice, info, setting, 100, true);
  phase(author);
  author.freeAll();
  return { config: setting.config, operations: author.script.operations.finish() };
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
  // It takes hundreds of rounds to settle, so a case that copies or clears megabytes costs as much as hundreds of others.
  if (script.work > ROUND_WORK && !dice.chance(Math.max(0.1, ROUND_WORK / script.work)))
    return { config: setting.config, operations: script.operations.finish() };
  // Where growth is normal, following it to its end is slow, and so is done less often.
  const calls = setting.profile.wanders && !dice.chance(0.1) ? REPEATED_CALLS / 200 : REPEATED_CALLS;
  const repeat = Math.ceil(calls / (script.operations.length + script.work / 1000));
  return { config: { ...setting.config, repeat }, operations: script.operations.finish() };
}

import { jiggle } from "./jiggle.ts";
import { lowerSizes } from "./lower-sizes.ts";
import { absorbBlocks, mergeNeighbours } from "./merge.ts";
import {
  keepOneSize,
  keepSuspects,
  removeByFate,
  removeKinds,
  removeLarge,
  removeLifetimes,
  removeRanges,
} from "./remove.ts";
import type { Shrinker } from "./shrinker.ts";
import { refuseOutright, renumber, simplifyCalls, simplifyConfig, unroll } from "./simplify.ts";

const MAX_ROUNDS = 30;

/** Runs every pass until the case stops getting shorter. `sizeHints` are sizes worth a try, the capacity first. */
export async function shrink(shrinker: Shrinker, sizeHints: readonly number[], jiggles: boolean): Promise<void> {
  await keepSuspects(shrinker);
  await keepOneSize(shrinker);
  await removeLarge(shrinker);
  await unroll(shrinker);
  await removeByFate(shrinker);
  await removeKinds(shrinker);
  await removeAllItCan(shrinker);
  if (await refuseOutright(shrinker, sizeHints[0])) await removeAllItCan(shrinker);
  for (let round = 0; round < MAX_ROUNDS && !shrinker.isSpent; round++) {
    const { length } = shrinker.operations;
    await simplifyCalls(shrinker);
    await mergeNeighbours(shrinker);
    // Smaller blocks would make a leak take more rounds to show.
    if (shrinker.best.config.repeat === undefined) await lowerSizes(shrinker);
    await removeAllItCan(shrinker);
    if (shrinker.operations.length >= length) await absorbBlocks(shrinker);
    if (shrinker.operations.length >= length && jiggles) await jiggle(shrinker, sizeHints);
    if (shrinker.operations.length >= length) break;
  }
  await simplifyConfig(shrinker);
  await renumber(shrinker);
}

async function removeAllItCan(shrinker: Shrinker): Promise<void> {
  await removeLifetimes(shrinker);
  await removeRanges(shrinker);
}

import { jiggle } from "./jiggle.ts";
import { lowerSizes } from "./lower-sizes.ts";
import { mergeNeighbours } from "./merge.ts";
import { keepSuspects, removeByFate, removeKinds, removeLifetimes, removeRanges } from "./remove.ts";
import type { Shrinker } from "./shrinker.ts";
import { renumber, simplifyCalls, simplifyConfig } from "./simplify.ts";

const MAX_ROUNDS = 12;

/** Runs every pass until the case stops getting shorter. `sizeHints` are sizes worth a try, the capacity first. */
export async function shrink(shrinker: Shrinker, sizeHints: readonly number[]): Promise<void> {
  await keepSuspects(shrinker);
  await removeByFate(shrinker);
  await removeKinds(shrinker);
  for (let round = 0; round < MAX_ROUNDS && !shrinker.isSpent; round++) {
    await removeLifetimes(shrinker);
    await removeRanges(shrinker);
    const before = shrinker.best;
    await simplifyCalls(shrinker);
    await mergeNeighbours(shrinker);
    // Smaller blocks would make a leak take more rounds to show.
    if (shrinker.best.config.repeat === undefined) await lowerSizes(shrinker);
    if (shrinker.best !== before) continue;
    await jiggle(shrinker, sizeHints);
    if (shrinker.best === before) break;
  }
  await simplifyConfig(shrinker);
  await renumber(shrinker);
}

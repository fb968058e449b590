import { hasThreads } from "../threads.ts";
import { shrinkArena } from "./arena.ts";
import { lowerSizes } from "./lower-sizes.ts";
import { absorbBlocks, mergeNeighbours } from "./merge.ts";
import { mutate } from "./mutate.ts";
import {
  keepOneSize,
  keepSuspects,
  removeByFate,
  removeKinds,
  removeLarge,
  removeLifetimes,
  removeRanges,
} from "./remove.ts";
import { simplifyConfig } from "./settings.ts";
import type { Shrinker, Steps } from "./shrinker.ts";
import { refuseOutright, renumber, simplifyCalls, unroll } from "./simplify.ts";
import { settleThreads, simplifyThreads, spellOutSchedule } from "./threads.ts";

const MAX_ROUNDS = 30;

/** Runs every pass until the case stops getting shorter. `sizeHints` are sizes worth a try, the capacity first. */
export function* shrink(shrinker: Shrinker, sizeHints: readonly number[], mutates: boolean): Steps {
  yield* spellOutSchedule(shrinker);
  yield* keepSuspects(shrinker);
  yield* keepOneSize(shrinker);
  yield* removeLarge(shrinker);
  yield* unroll(shrinker);
  yield* removeByFate(shrinker);
  yield* removeKinds(shrinker);
  yield* removeAllItCan(shrinker);
  if (yield* refuseOutright(shrinker, sizeHints[0])) yield* removeAllItCan(shrinker);
  for (let round = 0; round < MAX_ROUNDS && !shrinker.isSpent; round++) {
    const { length } = shrinker.operations;
    yield* simplifyThreads(shrinker);
    yield* simplifyCalls(shrinker);
    yield* mergeNeighbours(shrinker);
    yield* shrinkArena(shrinker);
    // Smaller blocks would make a leak take more rounds to show.
    if (shrinker.config.repeat === undefined) yield* lowerSizes(shrinker);
    yield* removeAllItCan(shrinker);
    if (shrinker.operations.length >= length) yield* absorbBlocks(shrinker);
    if (shrinker.operations.length >= length && mutates && !hasThreads(shrinker.best))
      yield* mutate(shrinker, sizeHints);
    if (shrinker.operations.length >= length) break;
  }
  // With its sizes lowered, a call may do as a plainer one, and so turn out to be a known bug.
  yield* simplifyCalls(shrinker);
  yield* simplifyConfig(shrinker);
  yield* shrinkArena(shrinker);
  yield* renumber(shrinker);
  yield* settleThreads(shrinker);
}

function* removeAllItCan(shrinker: Shrinker): Steps {
  yield* removeLifetimes(shrinker);
  yield* removeRanges(shrinker);
}

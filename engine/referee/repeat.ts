/*
 * The experiment behind `reclaim` for a repeated case. Growth and refusals only raise a suspicion. The heap then gets
 * every reason to give memory back, and fails only if that memory cannot be had again.
 */
import { Op } from "../../cases/calls/table.ts";
import { operation } from "../../cases/operation.ts";
import type { Footprint } from "../../model/footprint.ts";
import { endlessGrowth, exhausted, FRAGMENTED, STILL_GROWING } from "../../properties/reclaim.ts";
import { takeCensus } from "./census.ts";
import { type Context, type Passes, play } from "./pass.ts";

const MIB = 2 ** 20;
/** The fewest rounds between two looks, and the fewest that make a trend. */
const TREND_ROUNDS = 16;
const QUIET_ROUNDS = 256;
/** After this many, growth that is too slow to prove anything is not followed further. */
const PATIENT_ROUNDS = 16384;
/** Growth is first put to the test here, and then each time that it has doubled. */
const FIRST_TESTED_BYTES = 32 * MIB;
/** While the heap keeps failing that test, the case runs up to this many times as long as it asks. */
const MAX_OVERRUN = 32;
const REST_STEPS = 4;
const POKE_CHOICES = 8;
/** In each step of a rest. Together they push any block out of a quarantine that counts blocks. */
const CHURNED_BLOCKS = 4096;
const MAX_CHURNED_BYTES = 256;
/** A block's header and padding may lie this far from it. */
const OVERHEAD_BYTES = 64;

export interface Repetition {
  readonly footprint: Footprint;
  readonly rounds: number;
  /** What a fresh heap gives in all, or 0 if that is not known. */
  readonly capacityBytes: number;
  readonly isAddressSpace: boolean;
  /** In a search and while a case shrinks, less growth counts as endless. What is reported has been held to the full amount. */
  readonly isHasty: boolean;
  /** A rest may not reach it: threads of its own give memory back when they like, or its calls for memory are made to fail. */
  isHindered(): boolean;
}

export function* repeat(context: Context, repetition: Repetition): Passes {
  const { footprint, rounds, capacityBytes } = repetition;
  let testedBytes = FIRST_TESTED_BYTES / 2;
  yield* playRounds(1, true);
  for (let lastRound = rounds; footprint.round < lastRound; ) {
    // A heap that has not grown at all is looked at next when it may be called settled.
    const isQuiet = footprint.round > TREND_ROUNDS && footprint.growthRounds === 0;
    const stretch = isQuiet ? QUIET_ROUNDS + 1 - footprint.round : footprint.round >> 2;
    yield* playRounds(Math.min(lastRound - footprint.round, Math.max(TREND_ROUNDS, stretch)));
    const { round, growth, heldBytes } = footprint;
    if (footprint.starvedRounds >= TREND_ROUNDS && footprint.growthRounds >= TREND_ROUNDS) {
      if (yield* staysStarved(context, footprint)) return yield* lookForLostMemory(context, repetition);
    } else if (heldBytes > Math.min(2 * testedBytes, endlessBytes(repetition))) {
      if (!(yield* keepsGrowing(context, footprint))) return;
      if (heldBytes > endlessBytes(repetition)) {
        if (repetition.isHindered()) return context.notice(STILL_GROWING);
        throw endlessGrowth(footprint);
      }
      testedBytes = heldBytes;
      lastRound = MAX_OVERRUN * rounds;
    }
    if (round - footprint.lastGrowthRound > Math.max(QUIET_ROUNDS, footprint.lastGrowthRound)) return;
    const isTooSlow = (growth / round) * lastRound < Math.min(FIRST_TESTED_BYTES, capacityBytes / 4);
    if (round > PATIENT_ROUNDS && isTooSlow) break;
  }
  // Less than a block in each round cannot be blocks that are being held back.
  const isDripping = footprint.growth < (footprint.round * Math.min(...footprint.sizes)) / 2;
  const isSteady = footprint.round > PATIENT_ROUNDS && footprint.growthRounds > 0.8 * footprint.round;
  if (testedBytes >= FIRST_TESTED_BYTES || (isSteady && isDripping)) context.notice(STILL_GROWING);
}

function* playRounds(rounds: number, isTraced = false): Passes {
  yield { rounds, cleansUp: true, isTraced };
}

/** Where address space costs nothing, some allocators hold back a count of blocks, however large they are. */
function endlessBytes({ footprint, isAddressSpace, isHasty }: Repetition): number {
  const bytes = isAddressSpace ? Math.max(1024 * MIB, CHURNED_BLOCKS * Math.max(...footprint.sizes)) : 512 * MIB;
  return isHasty ? bytes / 16 : bytes;
}

/** Time passes, the heap is asked to trim, and small blocks come and go. */
function* rest(context: Context, { sizes }: Footprint): Passes {
  const size = Math.max(context.minSize, Math.min(MAX_CHURNED_BYTES, ...sizes));
  const pokes = Array.from({ length: POKE_CHOICES }, (_, choice) => operation(Op.poke, 0, 0, choice));
  const churn = [operation(Op.alloc, context.firstOwnId, size), operation(Op.free, context.firstOwnId)];
  for (let step = 0; step < REST_STEPS; step++) {
    yield* play(context, context.has("poke") ? pokes : [], { waits: true });
    yield* play(context, churn, { rounds: CHURNED_BLOCKS });
  }
}

function* staysStarved(context: Context, footprint: Footprint): Passes<boolean> {
  yield* rest(context, footprint);
  yield* playRounds(TREND_ROUNDS);
  return footprint.starvedRounds >= 2 * TREND_ROUNDS;
}

/** Whether a rest has left the heap as large as it was, and growing at half its pace or more. */
function* keepsGrowing(context: Context, footprint: Footprint): Passes<boolean> {
  const { round, growth, heldBytes } = footprint;
  const rounds = Math.max(TREND_ROUNDS, round >> 3);
  yield* rest(context, footprint);
  yield* playRounds(rounds);
  return footprint.heldBytes >= heldBytes && 2 * (footprint.growth - growth) * round >= growth * rounds;
}

/** A fragmented heap still hands out its old addresses, in smaller blocks. One that has lost them does not. */
function* lookForLostMemory(context: Context, { footprint, isHindered }: Repetition): Passes {
  const sizes = [...new Set([...footprint.sizes, context.minSize])].filter((size) => size > 0).sort((a, b) => b - a);
  const { blocks, isComplete } = yield* takeCensus(context, sizes, (bytes) => bytes > 2 * footprint.span);
  const regained = footprint.samples.filter((address) =>
    blocks.some(({ start, end }) => address >= start - OVERHEAD_BYTES && address < end + OVERHEAD_BYTES),
  );
  const isLost = isComplete && 4 * regained.length < footprint.samples.length;
  if (isLost && !isHindered() && !context.model.hasFurtherHeaps) throw exhausted(footprint);
  context.notice(FRAGMENTED);
}

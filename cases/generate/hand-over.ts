/* Loops in which threads free what others take, for `reclaim`. Any of them may end, and start anew. */
import { Op } from "../calls/table.ts";
import type { Case } from "../case.ts";
import type { Config } from "../config.ts";
import { bytesAskedBy, type Operation, operation } from "../operation.ts";
import { pack } from "../operations.ts";
import type { Dice } from "./dice.ts";

/** A loop must be able to lose more than any cache holds, within about this many calls. */
const LOOP_BYTES = 2 ** 33;
const LOOP_CALLS = 2_000_000;
const LEAST_ROUNDS = 600;
/** In plain calls: one that may be paused, a round's switches, and a new thread. */
const [SCHEDULED_CALL_COST, SWITCHES_COST, THREAD_COST] = [10, 20, 400];
const ROUND_BYTES = 2 ** 18;
const [FEW_BLOCKS, MANY_BLOCKS] = [48, 160];
const ENDINGS = ["producers-first", "producers", "consumers", "all"] as const;

export interface HandOver {
  readonly sizes: readonly number[];
  readonly producerCount: number;
  /** A page that has been full is mostly kept apart from the others, and must find its way back. */
  readonly fillsPages: boolean;
  /** Who ends in each round: after the frees, or the producers before them. */
  readonly ending?: (typeof ENDINGS)[number];
}

/** Each magnitude of size, with threads that stay and with threads that end. */
export const OPENING_HAND_OVERS: readonly HandOver[] = [3000, 40_000, 600, 300_000].flatMap((size) => [
  { sizes: [size], producerCount: 1, fillsPages: true },
  { sizes: [size], producerCount: 2, fillsPages: false, ending: "producers" },
]);

export function drawHandOver(dice: Dice, sizes: readonly number[]): HandOver {
  const ending = dice.chance(0.4) ? dice.pick(ENDINGS) : undefined;
  return { sizes, producerCount: dice.pick([1, 1, 2, 2, 3]), fillsPages: dice.chance(0.3), ending };
}

export function handOverCase(dice: Dice, shape: HandOver, threadCount: number, config: Config): Case {
  const round = roundOf(dice, shape, threadCount);
  const bytes = round.reduce((total, op) => total + bytesAskedBy(op), 1);
  const endCount = round.filter(({ kind }) => kind === Op.threadEnd).length;
  const callCost = config.scheduleSeed === undefined ? 1 : SCHEDULED_CALL_COST;
  const cost = round.length * callCost + SWITCHES_COST + THREAD_COST * endCount;
  const repeat = Math.ceil(Math.max(LEAST_ROUNDS, Math.min(LOOP_BYTES / bytes, LOOP_CALLS / cost)));
  return { config: { ...config, repeat }, operations: pack(round) };
}

/** The first thread cannot end. */
export function endOf(thread: number): Operation[] {
  return thread === 0 ? [] : [{ ...operation(Op.threadEnd), thread }];
}

function roundOf(dice: Dice, { sizes, producerCount, fillsPages, ending }: HandOver, threadCount: number): Operation[] {
  const able = Array.from({ length: threadCount }, (_, thread) => thread).slice(ending ? 1 : 0);
  const first = dice.below(able.length);
  const producers = [...able, ...able].slice(first, first + Math.min(able.length, producerCount));
  const filling = Math.max(2, Math.min(MANY_BLOCKS, Math.ceil(ROUND_BYTES / Math.max(1, ...sizes))));
  const count = fillsPages ? filling : dice.logUniform(1, Math.min(FEW_BLOCKS, filling));
  const step = dice.between(1, threadCount - 1);
  const [allocs, frees]: Operation[][] = [[], []];
  for (const thread of producers) {
    for (let made = 0; made < count; made++) {
      frees.push({ ...operation(Op.free, allocs.length), thread: (thread + step) % threadCount });
      allocs.push({ ...operation(Op.alloc, allocs.length, dice.pick(sizes)), thread });
    }
  }
  const ends = (calls: readonly Operation[]): Operation[] =>
    [...new Set(calls.map(({ thread }) => thread))].flatMap(endOf);
  if (ending === "producers-first") return [...allocs, ...ends(allocs), ...frees];
  const leavers = ending && { producers: allocs, consumers: frees, all: [...allocs, ...frees] }[ending];
  return [...allocs, ...frees, ...ends(leavers ?? [])];
}

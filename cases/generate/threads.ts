/* Cases for several threads: calls that make them meet, and then a thread for each call. */
import type { CallSpec } from "../calls/call-spec.ts";
import { CALLS, Op } from "../calls/table.ts";
import type { Case } from "../case.ts";
import { bytesAskedBy, createsBlock, freesBlock, type Operation, resizesBlock } from "../operation.ts";
import { pack, unpack } from "../operations.ts";
import type { TargetInfo } from "../target-info.ts";
import type { ThreadMode } from "../threads.ts";
import { Author } from "./author.ts";
import { composeCase } from "./compose.ts";
import { crossingCase, makersIn } from "./crossings.ts";
import { Dice } from "./dice.ts";
import { drawHandOver, endOf, type HandOver, handOverCase, OPENING_HAND_OVERS } from "./hand-over.ts";
import type { Setting, Style } from "./setting.ts";

const MIB = 2 ** 20;
/** Larger requests are slow, and a search may skip them, which would change the schedule. */
const MAX_REQUEST_BYTES = 64 * MIB;
const MAX_LIVE_BYTES = 256 * MIB;
const MAX_OPERATIONS = 4000;
/** Starting a process and its threads takes as long as hundreds of calls, and a long case begins as a short one does. */
const CONTENDED_LENGTHS = [100, 1600] as const;
/** A loop takes as long as twenty other cases. */
const LOOP_SHARES: Readonly<Record<ThreadMode, number>> = { serial: 0.1, scheduled: 0.005, free: 0 };
/** Early on, one case in this many is a set loop, and one a crossing. No opening sweep has such a number. */
const [OPENING_PERIOD, FIRST_LOOP, FIRST_CROSSING] = [12, 2, 5];
const STYLE: Partial<Style> = {
  lengths: [
    [4, 40],
    [40, 600],
  ],
  repeats: false,
  hasExtremes: false,
  chances: { allocGap: 0 },
};
/** Where few blocks fill a page, most calls take the slow paths, which are the ones that threads share. */
const SIZE_RANGES = Dice.weighted<readonly [number, number]>([
  [[1, 128], 3],
  [[128, 8192], 4],
  [[8192, 2 ** 19], 4],
  [[2 ** 19, 40 * MIB], 1],
]);

export function composeThreaded(dice: Dice, info: TargetInfo, usual: Setting, mode: ThreadMode): Case {
  const setting = { ...usual, style: { ...usual.style, ...STYLE, chances: { ...usual.style?.chances, allocGap: 0 } } };
  const most = info.threads ?? 1;
  const threadCount = dice.chance(0.3) ? most : dice.between(2, Math.min(most, 4));
  const schedule =
    mode === "scheduled" ? { scheduleSeed: dice.below(2 ** 30) } : mode === "free" ? { freeRunning: true } : {};
  const config = { ...setting.config, checkedBytes: dice.pick([64, 64, 256]), ...schedule };
  if (dice.chance(LOOP_SHARES[mode]) && !setting.profile.arena) {
    const sizes = fewSizes(new Author(dice, info, setting, 100, true));
    return handOverCase(dice, drawHandOver(dice, sizes), threadCount, config);
  }
  const calls = dice.chance(mode === "serial" ? 0.6 : 0.2)
    ? unpack(composeCase(dice, info, setting, false).operations)
    : contend(
        dice,
        info,
        setting,
        mode === "free" ? dice.logUniform(200, MAX_OPERATIONS) : dice.logUniform(...CONTENDED_LENGTHS),
      );
  const modest = calls.slice(0, MAX_OPERATIONS).filter((op) => !isVast(op));
  return { config: { ...config, ...setting.faults }, operations: pack(assignThreads(dice, modest, threadCount)) };
}

/** The set case that has the number `index`, if there is one and the target has room for it. */
export function threadedOpening(dice: Dice, info: TargetInfo, setting: Setting, index: number): Case | undefined {
  const { config, profile } = setting;
  const maker: CallSpec | undefined = makersIn(profile)[(index - FIRST_CROSSING) / OPENING_PERIOD];
  if (maker) return crossingCase(dice, info, setting, maker);
  const shape: HandOver | undefined = OPENING_HAND_OVERS[(index - FIRST_LOOP) / OPENING_PERIOD];
  if (!shape || profile.arena || shape.sizes[0] > Math.min(profile.largest, profile.total / 64)) return undefined;
  return handOverCase(dice, shape, Math.min(info.threads ?? 1, 4), { ...config, checkedBytes: 64 });
}

function isVast(op: Operation): boolean {
  return CALLS[op.kind].asksForBytes && bytesAskedBy(op) > MAX_REQUEST_BYTES;
}

function fewSizes({ dice, profile, sizes }: Author): number[] {
  const draw = (): number => (dice.chance(0.2) ? sizes.next() : dice.logUniform(...dice.pick(SIZE_RANGES)));
  const top = Math.max(1, Math.min(profile.largest, MAX_REQUEST_BYTES, Math.floor(profile.total / 8)));
  const fit = (size: number): number => Math.max(sizes.minSize, size > top ? dice.logUniform(1, top) : size);
  return Array.from({ length: dice.pick([1, 1, 1, 2, 2, 3]) }, () => fit(draw()));
}

/** Traffic in a few sizes, so that all threads work on the same lists, which fill and empty again and again. */
function contend(dice: Dice, info: TargetInfo, setting: Setting, wanted: number): Operation[] {
  const author = new Author(dice, info, setting, wanted, dice.chance(0.5));
  const { script } = author;
  const palette = fewSizes(author);
  const largest = Math.max(1, ...palette);
  const length = largest > MIB ? Math.min(wanted, 80) : wanted;
  // Where a few blocks go round and round, the same addresses keep coming back.
  const wantedLive = dice.chance(0.4) ? dice.between(3, 12) : length / 2;
  const mostLive = Math.max(2, Math.min(wantedLive, Math.min(MAX_LIVE_BYTES, setting.profile.total) / largest));
  const isPlain = largest > 2 ** 15 || dice.chance(0.6);
  const resizeShare = largest > MIB ? 0 : author.reallocShare / 2;
  const rareShare = dice.pick([0, 0.01, 0.1]);
  while (script.operations.length < length) {
    const liveGoal = dice.chance(0.25) ? 0 : dice.logUniform(1, mostLive);
    const bias = dice.pick([0.7, 1]);
    const steps = Math.abs(liveGoal - script.liveCount) / (2 * bias - 1) + dice.logUniform(1, length / 2);
    for (let step = 0; step < steps && script.operations.length < length; step++) {
      if (dice.chance(rareShare)) author.rare();
      if (script.liveCount > 0 && dice.chance(resizeShare)) script.realloc(script.choose("random"), dice.pick(palette));
      else if (script.liveCount === 0 || dice.chance(script.liveCount < liveGoal ? bias : 1 - bias))
        author.create(dice.pick(palette), isPlain ? Op.alloc : undefined);
      else author.free(author.order);
    }
  }
  author.tidyUp();
  return unpack(script.operations.finish());
}

/** Gives each call a thread, in runs, and ends threads here and there. A further heap stays with the one that made it. */
export function assignThreads(dice: Dice, calls: readonly Operation[], threadCount: number): Operation[] {
  const runLength = dice.pick([1, 1, 2, 4, 16, 64]);
  // Who takes blocks, who frees them, and how often a block goes back to the thread that took it.
  const producerCount = dice.chance(0.35) ? dice.between(1, threadCount - 1) : threadCount;
  const firstConsumer = producerCount < threadCount && dice.chance(0.7) ? producerCount : 0;
  const homeShare = dice.pick([0, 0, 0.3, 0.7, 0.95, 1, 1]);
  const endShare = dice.chance(0.6) ? Math.min(0.25, dice.logUniform(1, 16) / calls.length) : 0;
  const togetherShare = dice.pick([0, 0.3, 1]);
  const everyone = Array.from({ length: threadCount }, (_, thread) => thread);
  const shift = dice.below(threadCount);
  const draw = (from: number, below: number): number => (dice.between(from, below - 1) + shift) % threadCount;
  const blocks = new Map<number, { thread: number; heap: number }>();
  const heapOwners = new Map<number, number>();
  let [producer, consumer] = [draw(0, producerCount), draw(firstConsumer, threadCount)];
  const assigned: Operation[] = [];
  for (const op of calls) {
    if (dice.chance(1 / runLength)) {
      producer = draw(0, producerCount);
      consumer = producerCount === threadCount ? producer : draw(firstConsumer, threadCount);
    }
    const block = freesBlock(op) || resizesBlock(op) ? blocks.get(op.id) : undefined;
    const chosen = createsBlock(op) ? producer : block && dice.chance(homeShare) ? block.thread : consumer;
    const thread = heapOwners.get(resizesBlock(op) ? (block?.heap ?? 0) : op.heap) ?? chosen;
    assigned.push({ ...op, thread });
    if (createsBlock(op)) blocks.set(op.id, { thread, heap: op.heap });
    if (op.kind === Op.heapNew) heapOwners.set(op.heap, thread);
    else if (CALLS[op.kind].namesHeap) heapOwners.delete(op.heap);
    if (!dice.chance(endShare)) continue;
    // When several end together, their successors all start from what is left.
    const leavers = dice.chance(togetherShare) ? everyone : [dice.chance(0.5) ? thread : draw(0, threadCount)];
    assigned.push(...leavers.filter((leaver) => ![...heapOwners.values()].includes(leaver)).flatMap(endOf));
  }
  return assigned;
}

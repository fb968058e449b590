/* Makes a case's arena and regions small and plain, so that whatever stays odd about them is a clue. */
import { CALLS } from "../calls/table.ts";
import { asksForBytes, type Operation, withSize } from "../operation.ts";
import type { Shrinker, Steps } from "./shrinker.ts";

const PAGE_BYTES = 4096;
const LEAST_POWER = 64;
/** Headers and alignment seldom come in larger units. */
const UNIT_BYTES = 16;
const MAX_ROUNDS = 6;

interface Arena {
  readonly size: number;
  readonly offset: number;
}

export function* shrinkArena(shrinker: Shrinker): Steps {
  if (shrinker.config.arenaSize === undefined) return;
  for (let round = 0; round < (shrinker.isCostly ? 1 : MAX_ROUNDS); round++) {
    const { config, operations } = shrinker;
    for (const arena of simplerArenas(arenaOf(shrinker))) if (yield* tryArena(shrinker, arena)) break;
    if (!shrinker.isCostly) yield* lowerWithLargestBlock(shrinker);
    yield* moveRegionsClose(shrinker);
    if (shrinker.config === config && shrinker.operations === operations) return;
  }
}

function arenaOf({ config: { arenaSize = 0, arenaOffset = 0 } }: Shrinker): Arena {
  return { size: arenaSize, offset: arenaOffset };
}

function addsRegion({ kind }: Operation): boolean {
  return CALLS[kind].effect === "adds-region";
}

/** Regions above the arena keep their distance from its end. */
function tryArena(shrinker: Shrinker, { size, offset }: Arena, operations = shrinker.operations): Steps<boolean> {
  const { arenaSize = 0, arenaOffset, ...rest } = shrinker.config;
  const moved = operations.map((op) =>
    addsRegion(op) && op.detail >= arenaSize ? { ...op, detail: op.detail + size - arenaSize } : op,
  );
  return shrinker.try(moved, { ...rest, arenaSize: size, ...(offset > 0 && { arenaOffset: offset }) });
}

/** An aligned start counts most, then a round size, then a small one. */
function isSimpler(a: Arena, b: Arena): boolean {
  const ranks = ({ size, offset }: Arena): number[] => [
    Number(offset > 0),
    Number(size % UNIT_BYTES > 0),
    size,
    offset,
  ];
  const [ranksA, ranksB] = [ranks(a), ranks(b)];
  const differing = ranksA.findIndex((rank, at) => rank !== ranksB[at]);
  return differing >= 0 && ranksA[differing] < ranksB[differing];
}

/** The simplest first. */
function simplerArenas(arena: Arena): Arena[] {
  const { size, offset } = arena;
  const powers: number[] = [];
  for (let power = LEAST_POWER; power < size; power *= 2) powers.push(power);
  const near = (bytes: number, step: number): number[] =>
    [Math.floor, Math.ceil].map((round) => step * round(bytes / step));
  const unaligned = -offset & (UNIT_BYTES - 1);
  const roundSizes = [
    ...powers,
    ...[2 ** 30, PAGE_BYTES, UNIT_BYTES].flatMap((step) => near(size, step)),
    ...near(size - unaligned, UNIT_BYTES),
  ];
  const oddSizes = [
    ...powers.flatMap((power) => [power + (size % 64), power + (size % Math.min(power, PAGE_BYTES))]),
    size,
  ];
  const sizes = [...new Set([...roundSizes, ...oddSizes])].filter((bytes) => bytes > 0 || size === 0);
  const candidates = [
    ...sizes.flatMap((bytes) => [0, offset].map((start) => ({ size: bytes, offset: start }))),
    ...[1, 4, 8, UNIT_BYTES, offset % UNIT_BYTES, offset % 64, offset % PAGE_BYTES].map((start) => ({
      size,
      offset: start,
    })),
  ];
  return candidates.filter((other) => isSimpler(other, arena)).sort((a, b) => (isSimpler(a, b) ? -1 : 1));
}

/** A failure at the end of the memory needs a block that reaches there, so neither can get smaller alone. */
function* lowerWithLargestBlock(shrinker: Shrinker): Steps {
  const largestOf = (has: (op: Operation) => boolean): number =>
    shrinker.operations.reduce((best, op, at, all) => (has(op) && op.size > (all[best]?.size ?? 0) ? at : best), -1);
  const block = largestOf((op) => asksForBytes(op) && !CALLS[op.kind].hasCount && op.size < 2 ** 40);
  const region = largestOf(addsRegion);
  for (const holder of block < 0 ? [] : region < 0 ? [-1] : [-1, region]) {
    for (let step = 2 ** 32; step >= UNIT_BYTES; step /= 2) {
      const { size, offset } = arenaOf(shrinker);
      const { operations } = shrinker;
      const room = Math.min(operations[block]?.size ?? 0, holder < 0 ? size : (operations[holder]?.size ?? 0));
      if (room <= step) continue;
      const lowered = operations.map((op, at) => (at === block || at === holder ? withSize(op, op.size - step) : op));
      yield* tryArena(shrinker, { size: holder < 0 ? size - step : size, offset }, lowered);
    }
  }
}

/** Touching the arena, or else a few pages from it, on the same side. */
function* moveRegionsClose(shrinker: Shrinker): Steps {
  for (let index = 0; index < shrinker.operations.length; index++) {
    const op = shrinker.operations[index];
    if (!addsRegion(op)) continue;
    const { size } = arenaOf(shrinker);
    const sizes = [LEAST_POWER, PAGE_BYTES, op.size - (op.size % UNIT_BYTES), op.size].filter(
      (bytes) => bytes <= op.size,
    );
    const places = [0, 2 ** 16].flatMap((gap) =>
      sizes.map((bytes) => ({ size: bytes, detail: op.detail < 0 ? -gap - bytes : size + gap })),
    );
    for (const place of places) {
      const isSame = place.size === op.size && place.detail === op.detail;
      if (isSame || (yield* shrinker.tryChanges([index, { ...op, ...place }]))) break;
    }
  }
}

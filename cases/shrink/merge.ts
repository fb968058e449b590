import { Op } from "../calls/table.ts";
import { asksForBytes, createsBlock, freesBlock, namesBlock, type Operation, operation } from "../operation.ts";
import { type Call, gaveBlock } from "../trace.ts";
import type { Shrinker, Steps } from "./shrinker.ts";

const MAX_ABSORBING_LENGTH = 14;

/**
 * Replaces blocks that lie side by side with one that covers them. A bug that needs a full heap or a wide gap does not
 * care how many blocks made it, but no single one of them can be removed.
 */
export function* mergeNeighbours(shrinker: Shrinker): Steps {
  if (shrinker.config.repeat !== undefined) return;
  let blocks = yield* blocksOf(shrinker);
  for (let count = blocks.length; count >= 2 && !shrinker.isSpent; count = count > 4 ? count >> 1 : count - 1) {
    const stride = Math.max(1, count >> 1, blocks.length >> 6);
    for (let first = 0; first + count <= blocks.length; first += stride) {
      while (first + count <= blocks.length && (yield* tryMerge(shrinker, blocks.slice(first, first + count)))) {
        blocks = yield* blocksOf(shrinker);
      }
    }
  }
}

/** Removes a block, and gives its room to others or takes it from them, so that sums which have to add up still do. */
export function* absorbBlocks(shrinker: Shrinker): Steps {
  const { operations } = shrinker;
  if (operations.length > MAX_ABSORBING_LENGTH || shrinker.isCostly) return;
  const blocks = yield* blocksOf(shrinker);
  const largest = Math.max(...operations.filter(asksForBytes).map(({ size }) => size));
  for (const [place, block] of blocks.entries()) {
    const stride = (blocks[place + 1]?.result ?? 0) - (block.result as number);
    const rest = operations.filter((op) => !(namesBlock(op) && op.id === block.id));
    const sized = rest.filter(asksForBytes);
    const groups = [sized.filter(({ size }) => size > largest / 2), ...sized.map((op) => [op])];
    for (const room of new Set([stride, block.usableSize + 8, -stride].filter((each) => each !== 0))) {
      for (const group of groups) {
        const resize = (op: Operation): Operation => ({ ...op, size: Math.max(1, op.size + room) });
        if (yield* shrinker.try(rest.map((op) => (group.includes(op) ? resize(op) : op)))) return;
      }
    }
  }
}

/** Each block where it last was, in address order. The failing call's own block is left alone. */
function* blocksOf(shrinker: Shrinker): Steps<Call[]> {
  if (shrinker.operations.length < 4) return [];
  const byId = new Map<number, Call>();
  for (const call of yield* shrinker.trace()) {
    if (gaveBlock(call) && call.index < shrinker.operations.length - 1) byId.set(call.id, call);
  }
  return [...byId.values()].sort((a, b) => (a.result as number) - (b.result as number));
}

function* tryMerge(shrinker: Shrinker, group: readonly Call[]): Steps<boolean> {
  const { operations } = shrinker;
  const ids = new Set(group.map((call) => call.id));
  const inGroup = (op: Operation): boolean => namesBlock(op) && ids.has(op.id);
  const start = group[0].result as number;
  const size = group.reduce((end, call) => Math.max(end, (call.result as number) + call.usableSize), start) - start;
  const first = operations.findIndex((op) => inGroup(op) && createsBlock(op));
  // Blocks that lie far apart are no neighbours, and covering the distance would only be slow.
  const used = group.reduce((total, call) => total + call.usableSize + 64, 0);
  if (first < 0 || size > Math.min(2 ** 31, 4 * used + 2 ** 16)) return false;
  const id = operations[first].id;
  const frees = operations.filter((op) => inGroup(op) && freesBlock(op));
  const merged = (keptFree: Operation | undefined): Operation[] =>
    operations.flatMap((op, index) => {
      if (index === first) return { ...operation(Op.alloc, id, size), heap: op.heap, thread: op.thread };
      if (op === keptFree || (index === operations.length - 1 && inGroup(op))) return { ...op, id };
      return inGroup(op) ? [] : op;
    });
  if (frees.length > 0 && (yield* shrinker.try(merged(frees.at(-1))))) return true;
  return yield* shrinker.try(merged(undefined));
}

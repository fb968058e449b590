import { createsBlock, namesBlock, Op, type Operation, operation } from "../case.ts";
import type { Call } from "../trace.ts";
import type { Shrinker } from "./shrinker.ts";

/**
 * Replaces blocks that lie side by side with one that covers them. A bug that needs a full heap or a wide gap does not
 * care how many blocks made it, but no single one of them can be removed.
 */
export async function mergeNeighbours(shrinker: Shrinker): Promise<void> {
  if (shrinker.best.config.repeat !== undefined) return;
  let blocks = await blocksOf(shrinker);
  for (let count = blocks.length; count >= 2 && !shrinker.isSpent; count = count > 4 ? count >> 1 : count - 1) {
    const stride = Math.max(1, count >> 1, blocks.length >> 6);
    for (let first = 0; first + count <= blocks.length; first += stride) {
      while (first + count <= blocks.length && (await tryMerge(shrinker, blocks.slice(first, first + count)))) {
        blocks = await blocksOf(shrinker);
      }
    }
  }
}

/** Each block where it last was, in address order. The failing call's own block is left alone. */
async function blocksOf(shrinker: Shrinker): Promise<Call[]> {
  if (shrinker.operations.length < 4) return [];
  const byId = new Map<number, Call>();
  for (const call of await shrinker.trace()) {
    if (call.kind <= Op.realloc && call.result && call.index < shrinker.operations.length - 1) byId.set(call.id, call);
  }
  return [...byId.values()].sort((a, b) => (a.result as number) - (b.result as number));
}

async function tryMerge(shrinker: Shrinker, group: readonly Call[]): Promise<boolean> {
  const { operations } = shrinker;
  const ids = new Set(group.map((call) => call.id));
  const inGroup = (op: Operation): boolean => namesBlock(op) && ids.has(op.id);
  const start = group[0].result as number;
  const size = group.reduce((end, call) => Math.max(end, (call.result as number) + call.usableSize), start) - start;
  const first = operations.findIndex((op) => inGroup(op) && createsBlock(op));
  if (first < 0 || size > 2 ** 31) return false;
  const id = operations[first].id;
  const frees = operations.filter((op) => inGroup(op) && op.kind === Op.free);
  const merged = (keptFree: Operation | undefined): Operation[] =>
    operations.flatMap((op, index) => {
      if (index === first) return operation(Op.alloc, id, size);
      if (op === keptFree || (index === operations.length - 1 && inGroup(op))) return { ...op, id };
      return inGroup(op) ? [] : op;
    });
  if (frees.length > 0 && (await shrinker.try(merged(frees.at(-1))))) return true;
  return shrinker.try(merged(undefined));
}

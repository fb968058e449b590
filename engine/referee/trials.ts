/* Short experiments that follow a case's own operations. */
import { Op } from "../../cases/calls/table.ts";
import { operation } from "../../cases/operation.ts";
import { disagreement } from "../../properties/agreement.ts";
import type { Bounds } from "../../properties/bounds.ts";
import { GREW_MUCH, type Growth, notCoalesced, unusableGrowth } from "../../properties/reclaim.ts";
import { takeCensus } from "./census.ts";
import { type Context, isGrant, type Passes, play } from "./pass.ts";

/** Which of the twins makes each request. The order has no period, so no count of calls falls into step with it. */
const TWIN_ORDER = "0110001011110100110010000111010110111000010011010001111001010011";
const LARGE_SIZES = [24, 22, 20, 18, 16].map((power) => 2 ** power);

/** Asks for one size through both twins, and frees each block at once. Only the choice of call can then split the answers. */
export function* tryTwins(context: Context, size: number): Passes {
  const id = context.firstOwnId;
  const requests = [...TWIN_ORDER].map((bit) => operation(bit === "0" ? Op.alloc : Op.reallocNull, id, size));
  const answers = yield* play(
    context,
    requests.flatMap((request) => [request, operation(Op.free, id)]),
  );
  const granted = answers.find(isGrant)?.kind;
  if (granted === undefined || answers.length < requests.length) return;
  if (answers.every((answer) => isGrant(answer) === (answer.kind === granted)))
    context.note(disagreement(size, granted === Op.alloc), granted === Op.alloc ? Op.reallocNull : Op.alloc);
}

/** Memory that a heap has grown by can be had from it: for more blocks of that size before it grows again, and for some size. */
export function* tryGrownMemory(context: Context, growth: Growth, memory: Bounds): Passes {
  const size = Math.max(context.minSize, growth.bytes);
  const isFair = (bytes: number): boolean => 8 * bytes >= growth.after - growth.before;
  for (const sizes of [[size], [...LARGE_SIZES, size]]) {
    const sizeBefore = memory.size;
    const hasGrown = (): boolean => memory.size > sizeBefore;
    const { blocks, isComplete } = yield* takeCensus(context, sizes, (bytes) => isFair(bytes) || hasGrown());
    const bytes = blocks.reduce((total, { start, end }) => total + (end <= sizeBefore ? end - start : 0), 0);
    if (isFair(bytes)) break;
    if (sizes.length === 1 ? hasGrown() : isComplete && !hasGrown()) return context.note(unusableGrowth(growth, bytes));
  }
  context.notice(GREW_MUCH);
}

/** With everything freed, a heap that promises to coalesce gives a fresh heap's largest block. */
export function* tryLargestBlock(context: Context, size: number, isStillOwed: () => boolean): Passes {
  const id = context.firstOwnId;
  const requests = [operation(Op.alloc, id, size), operation(Op.free, id)];
  const answers = yield* play(context, requests, { isTraced: true });
  if (!answers.every(isGrant) && isStillOwed()) throw notCoalesced(size);
}

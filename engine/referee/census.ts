import { Op } from "../../cases/calls/table.ts";
import { operation } from "../../cases/operation.ts";
import { type Answer, type Context, isGrant, MAX_OWN_BLOCKS, type Passes, play } from "./pass.ts";

const MAX_BLOCKS_AT_ONCE = 4096;

export interface Census {
  readonly blocks: readonly Answer[];
  /** Each size was asked for until it was refused. */
  readonly isComplete: boolean;
}

/** Takes blocks of each size in turn until the heap refuses or `isEnough`, and then frees everything. */
export function* takeCensus(
  context: Context,
  sizes: readonly number[],
  isEnough: (bytes: number) => boolean,
): Passes<Census> {
  const blocks: Answer[] = [];
  let [id, bytes, isComplete] = [context.firstOwnId, 0, true];
  for (const size of sizes) {
    for (let count = 1, isRefused = false; !isRefused; count = Math.min(2 * count, MAX_BLOCKS_AT_ONCE)) {
      isComplete &&= blocks.length + count <= MAX_OWN_BLOCKS && !isEnough(bytes);
      if (!isComplete) break;
      const requests = Array.from({ length: count }, () => operation(Op.alloc, id++, size));
      const granted = (yield* play(context, requests)).filter(isGrant);
      blocks.push(...granted);
      bytes += size * granted.length;
      // A heap may refuse once, and make room for the next call.
      isRefused = granted.length === 0 && count > 1;
    }
  }
  yield* play(context, [], { cleansUp: true });
  return { blocks, isComplete };
}

import { Op } from "../calls/table.ts";
import { Dice } from "../generate/dice.ts";
import { asksForBytes, createsBlock, namesBlock, type Operation, operation, withSize } from "../operation.ts";
import { withoutOrphans } from "./remove.ts";
import type { Shrinker, Steps } from "./shrinker.ts";

const MAX_LENGTH = 200;
const STEPS = [0, 0, 1, -1, 4, -4, 8, -8, 16, -16, 24, -24, 32, -32];

/**
 * Removes operations and changes others in the same attempt, at random but with fixed dice. That gets past a case from
 * which nothing can be taken alone because its sizes depend on each other.
 */
export function* mutate(shrinker: Shrinker, sizeHints: readonly number[]): Steps {
  if (shrinker.operations.length > MAX_LENGTH || shrinker.config.repeat !== undefined || shrinker.isSlow) return;
  let state = shrinker.operations.length;
  const dice = new Dice(() => Math.imul(++state, 0x9e3779b1));
  // Short cases have little to gain.
  const patience = (): number => Math.min(400, 80 * (shrinker.operations.length - 3));
  for (let misses = 0; misses < patience() && !shrinker.isSpent; misses++) {
    const { operations } = shrinker;
    let candidate = dice.chance(0.3) ? rebuild(dice, operations) : thin(dice, operations);
    // Where the allocator takes a block's pattern for its own data, it takes luck, and other ids give other patterns.
    const needsLuck = shrinker.failure.cause === "bookkeeping" && dice.chance(0.5);
    const shift = needsLuck ? dice.between(1, 50) : 0;
    candidate = candidate.map((op) => (namesBlock(op) ? { ...op, id: op.id + shift } : op));
    for (let count = dice.between(needsLuck ? 0 : 1, needsLuck ? 1 : 3); count > 0; count--)
      candidate = change(dice, candidate, operations, sizeHints);
    candidate = withoutOrphans(candidate);
    if (candidate.length > 0 && candidate.length < operations.length && (yield* shrinker.try(candidate))) misses = 0;
  }
}

function thin(dice: Dice, operations: readonly Operation[]): Operation[] {
  const share = dice.pick([0, 0, 0.2, 0.5]);
  const chosen = dice.pick(operations.slice(0, -1));
  const wholeBlock = namesBlock(chosen) && dice.chance(0.6);
  return operations.filter((op, index) => {
    if (index === operations.length - 1) return true;
    return op !== chosen && !(wholeBlock && namesBlock(op) && op.id === chosen.id) && !dice.chance(share);
  });
}

/** A few blocks, then a few of the case's other calls on them, then its last call. */
function rebuild(dice: Dice, operations: readonly Operation[]): Operation[] {
  const creators = operations.filter(createsBlock);
  const count = dice.between(1, 4);
  const retarget = (op: Operation, id: number): Operation => ({ ...op, id: createsBlock(op) ? id : dice.below(count) });
  return [
    ...Array.from({ length: creators.length > 0 ? count : 0 }, (_, id) => retarget(dice.pick(creators), id)),
    ...Array.from({ length: dice.below(3) }, (_, id) =>
      retarget(dice.chance(0.5) ? operation(Op.free) : dice.pick(operations), count + id),
    ),
    retarget(operations[operations.length - 1], count + 3),
  ];
}

function change(
  dice: Dice,
  candidate: Operation[],
  original: readonly Operation[],
  hints: readonly number[],
): Operation[] {
  const place = dice.below(candidate.length);
  const op = candidate[place];
  if (!asksForBytes(op) || op.size > 2 ** 53 || dice.chance(0.1)) {
    return candidate.toSpliced(place, 1).toSpliced(dice.below(candidate.length), 0, op);
  }
  const other = (): number => dice.pick(original).size;
  const base = dice.pick([
    op.size,
    op.size + other(),
    op.size - other(),
    other(),
    other() + other(),
    2 * op.size,
    1,
    dice.pick(hints) ?? 1,
    (hints[0] ?? 0) - other(),
  ]);
  const size = Math.min(Math.max(1, base + dice.pick(STEPS)), Number.MAX_SAFE_INTEGER);
  return candidate.with(place, withSize(op, size));
}

import {
  asksForBytes,
  bytesAskedBy,
  createsBlock,
  endsRequest,
  freesBlock,
  namesBlock,
  type Operation,
} from "../operation.ts";
import type { Shrinker, Steps } from "./shrinker.ts";

/** A pass over more chunks than this samples them first, and gives up if none can go: they are all needed. */
const SAMPLE_COUNT = 96;

/** Often the blocks named in the failure are all it takes. */
export function* keepSuspects(shrinker: Shrinker): Steps {
  const last = shrinker.operations.at(-1);
  const ids = new Set(shrinker.failure.evidence?.ids ?? (last ? [last.id] : []));
  const suspects = shrinker.operations.filter((op) => (namesBlock(op) ? ids.has(op.id) : op === last));
  if (suspects.length < shrinker.operations.length && (yield* shrinker.try(suspects))) return;
  // Or all that came after the last reset.
  const reset = shrinker.operations.findLastIndex((op) => op !== last && endsRequest(op));
  if (reset >= 0) yield* shrinker.try(shrinker.operations.slice(reset + 1));
}

/** A bug in the counting of one size class needs many blocks of that size, and none of any other. */
export function* keepOneSize(shrinker: Shrinker): Steps {
  const counts = new Map<number, number>();
  for (const op of shrinker.operations) if (createsBlock(op)) counts.set(op.size, (counts.get(op.size) ?? 0) + 1);
  for (const [size, count] of [...counts].sort((a, b) => b[1] - a[1]).slice(0, 3)) {
    const alike = withoutOrphans(
      shrinker.operations.filter((op) => freesBlock(op) || (createsBlock(op) && op.size === size)),
    );
    if (count >= 16 && alike.length < shrinker.operations.length && (yield* shrinker.try(alike))) return;
  }
}

/** Large blocks make every attempt slow, so they go first if they can. */
export function* removeLarge(shrinker: Shrinker): Steps {
  for (const limit of [2 ** 12, 2 ** 16, 2 ** 20]) {
    const small = withoutOrphans(shrinker.operations.filter((op) => !asksForBytes(op) || bytesAskedBy(op) <= limit));
    if (small.length < shrinker.operations.length && (yield* shrinker.try(small))) return;
  }
}

/** Removes blocks with every operation on them, in ever smaller groups. */
export function removeLifetimes(shrinker: Shrinker): Steps {
  return removeChunks(
    shrinker,
    () => [...new Set(shrinker.operations.filter(createsBlock).map((op) => op.id))],
    (ids) => {
      const gone = new Set(ids);
      return shrinker.operations.filter((op) => !(namesBlock(op) && gone.has(op.id)));
    },
  );
}

/** Removes ranges of operations, ever shorter. */
export function removeRanges(shrinker: Shrinker): Steps {
  return removeChunks(
    shrinker,
    () => shrinker.operations.map((_, index) => index),
    (places) => withoutOrphans(shrinker.operations.toSpliced(places[0], places.length)),
  );
}

/** Removes all operations of one kind at once, such as every realloc. */
export function* removeKinds(shrinker: Shrinker): Steps {
  for (const kind of new Set(shrinker.operations.map((op) => op.kind))) {
    const rest = withoutOrphans(
      shrinker.operations.filter((op, index, all) => op.kind !== kind || index === all.length - 1),
    );
    if (rest.length < shrinker.operations.length - 1) yield* shrinker.try(rest);
  }
}

/** Removes every block that has been freed by the end, or every one that has not: each may only be history. */
export function* removeByFate(shrinker: Shrinker): Steps {
  for (const wasFreed of [true, false]) {
    const last = shrinker.operations.at(-1);
    const freed = new Set(shrinker.operations.filter(freesBlock).map((op) => op.id));
    const rest = shrinker.operations.filter(
      (op) => !namesBlock(op) || op.id === last?.id || freed.has(op.id) !== wasFreed,
    );
    if (rest.length < shrinker.operations.length - 1) yield* shrinker.try(rest);
  }
}

/** Drops operations on blocks that were never made. They would be skipped, but would count as length. */
export function withoutOrphans(operations: readonly Operation[]): Operation[] {
  const made = new Set<number>();
  return operations.filter((op) => {
    if (createsBlock(op)) made.add(op.id);
    return !namesBlock(op) || made.has(op.id);
  });
}

export function* removeChunks(
  shrinker: Shrinker,
  listItems: () => number[],
  without: (items: number[]) => readonly Operation[],
): Steps {
  let items = listItems();
  // Powers of two, which are what can be taken from a count that wraps.
  for (
    let size = 2 ** Math.floor(Math.log2(Math.max(1, items.length - 1)));
    size >= 1 && !shrinker.isSpent;
    size /= 2
  ) {
    const sampled = Math.max(1, Math.floor(items.length / size / SAMPLE_COUNT));
    let stride = sampled;
    for (let end = items.length; end > 0 && !shrinker.isSpent; ) {
      const start = Math.max(0, end - size);
      if (yield* shrinker.try(without(items.slice(start, end)))) {
        items = listItems();
        stride = 1;
        end = Math.min(start, items.length);
      } else end -= size * stride;
    }
  }
}

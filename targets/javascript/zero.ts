/* A heap with a `memory()` may answer 0 to refuse, or may refuse in another way and have a block at offset 0. */
import type { ZeroMeaning } from "../../cases/generate/profile.ts";
import type { AnyHeap, Pointer } from "./target.ts";

const MAX_REQUESTS = 2048;
const MAX_SIZE = 2 ** 24;
const VAST_SIZE = 2 ** 40;
/** A heap that answers 0 so many times in a row is full. */
const ZEROS_WHEN_FULL = 8;

export const DOUBTFUL_ZERO =
  "The heap answers both 0 and null, undefined, -1 or a throw, and probing could not tell whether 0 is a refusal or a block. It is taken for a refusal, and no failure is reported after one. State zeroIsOffset in the target to have those cases checked.";

/** Fills a fresh heap with blocks of one size. One that hands out offset 0 does so once, and refuses in another way. */
export function* probeZero(create: () => AnyHeap, maxSize = VAST_SIZE): Generator<void, ZeroMeaning> {
  let [refusesOtherwise, hasLoneZero] = [false, false];
  const ask = (heap: AnyHeap, size: number): Pointer | undefined => {
    try {
      const answer = heap.alloc(size) ?? -1;
      if (answer !== -1 && answer !== -1n) return answer === 0n ? 0 : answer;
    } catch {
      // Cases will show whether it may throw.
    }
    refusesOtherwise = true;
    return undefined;
  };
  for (let size = Math.min(16, maxSize); size <= Math.min(maxSize, MAX_SIZE); size *= 16) {
    const heap = create();
    const blocks: Pointer[] = [];
    let [zeros, zerosInRow] = [0, 0];
    while (blocks.length < MAX_REQUESTS && blocks.length * size < MAX_SIZE && zerosInRow < ZEROS_WHEN_FULL) {
      const answer = ask(heap, size);
      if (answer === undefined) break;
      if (typeof answer === "object") return "refusal";
      [zeros, zerosInRow] = answer === 0 ? [zeros + 1, zerosInRow + 1] : [zeros, 0];
      if (answer !== 0) blocks.push(answer);
      yield;
    }
    hasLoneZero ||= zeros === 1 && blocks.every((block) => Number(block) >= size);
    // A heap that grows shows how it refuses only when it is asked for too much.
    if (hasLoneZero && !refusesOtherwise) ask(heap, Math.min(maxSize, VAST_SIZE));
    // A target may give the same heap each time.
    for (const block of blocks.reverse()) yield void free(heap, block, size);
    heap.dispose?.();
    if (zerosInRow === ZEROS_WHEN_FULL) return "refusal";
    if (hasLoneZero && refusesOtherwise) return "offset";
  }
  if (!refusesOtherwise && !hasLoneZero) return "refusal";
  const heap = create();
  const empties = [ask(heap, 0), ask(heap, 0)];
  for (const block of empties) if (block) free(heap, block, 0);
  heap.dispose?.();
  // Two blocks cannot have one address.
  return empties.every((answer) => answer === 0) ? "unknown-unless-empty" : "unknown";
}

function free(heap: AnyHeap, block: Pointer, size: number): unknown {
  return typeof heap.free === "function" ? heap.free(block) : heap.freeSized?.(block, size, 0);
}

/* Finds out what an adapter has left unsaid. */
import { InputError } from "../../cases/errors.ts";
import { REFUSED } from "../../cases/trace.ts";
import { type ArenaSurvey, fitted } from "./arenas.ts";
import type { ArenaRules } from "./promises.ts";

/** In the order tried. */
const PROBED_ARENAS = [20, 16, 24, 15, 12, 26, 28, 10, 30, 8, 32].map((power) => 2 ** power);
const LEAST_ALIGNMENT = 4;
/** An allocator that gives this share of its blocks an alignment means to give it to all. */
const ALIGNED_SHARE = 0.8;
/** The blocks whose addresses `usualAlignment` goes by. */
export const SAMPLE_SIZES: readonly number[] = Array.from({ length: 64 }, (_, at) => 17 + 6 * at);

/** A survey cannot be interrupted, so it takes only a few answers from a target that needs this long for each. */
const SLOW_ANSWER_MS = 100;
const LEAST_ANSWERS = 4;

/** The function is called before each question, and says whether it is still worth asking. */
export function patienceForAnswers(): () => boolean {
  const startTime = performance.now();
  let count = -1;
  return () => ++count < LEAST_ANSWERS || performance.now() - startTime < count * SLOW_ANSWER_MS;
}

/** Of trying to make a heap. */
export type Outcome = "made" | "refused" | "failed";

export function surveyArenas(rules: ArenaRules, name: string, tryArena: (size: number) => Outcome): ArenaSurvey {
  const sizes = [...new Set(PROBED_ARENAS.map((bytes) => fitted(rules, bytes)))];
  const outcomes: string[] = [];
  const probedBytes = sizes.find((arenaSize) => outcomes.push(tryArena(arenaSize)) && outcomes.at(-1) === "made");
  // If it failed, cases will show how.
  if (probedBytes === undefined && outcomes.includes("failed")) return { leastBytes: rules.min, probedBytes: sizes[0] };
  if (probedBytes === undefined) {
    const range = `${Math.min(...sizes)} to ${Math.max(...sizes)} bytes`;
    throw new InputError(
      `${name} cannot make a heap: allocheck_create returns null for arenas of ${range}. Say what it needs with --arena`,
    );
  }
  let [refused, leastBytes] = [rules.min - 1, probedBytes];
  const mayAsk = patienceForAnswers();
  for (;;) {
    const arenaSize = fitted(rules, (refused + leastBytes) / 2);
    if (arenaSize <= refused || arenaSize >= leastBytes || !mayAsk()) return { leastBytes, probedBytes };
    if (tryArena(arenaSize) === "made") leastBytes = arenaSize;
    else refused = arenaSize;
  }
}

/** Embedded allocators align to 4, 8 or 16 bytes, and their adapters often do not say which. */
export function usualAlignment(pointers: readonly number[], most: number): number {
  const granted = pointers.filter((pointer) => pointer !== REFUSED);
  const isUsual = (alignment: number): boolean =>
    granted.filter((pointer) => pointer % alignment === 0).length >= ALIGNED_SHARE * granted.length;
  let alignment = most;
  while (alignment > LEAST_ALIGNMENT && !isUsual(alignment)) alignment /= 2;
  return alignment;
}

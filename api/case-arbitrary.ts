import fc from "fast-check";
import type { Case } from "../cases/case.ts";
import { InputError } from "../cases/errors.ts";
import { Dice } from "../cases/generate/dice.ts";
import { isSimpler } from "../cases/shrink/order.ts";
import { shrink } from "../cases/shrink/shrink.ts";
import { Shrinker } from "../cases/shrink/shrinker.ts";
import type { CaseChecker } from "./case-checker.ts";
import { type AllocatorCase, fromPlain, toPlain } from "./plain-case.ts";

/** The context of a value that the shrinker has just made as small as it can. */
const MINIMIZED = "minimized";

/**
 * Allocator cases for fast-check. Shrinking first offers what our shrinker makes of the case against the target, which
 * is all that `assertCase` needs. For any other predicate it then offers each of the shrinker's steps by itself. Both
 * depend on the value alone, which is what lets a `path` replay.
 */
export class CaseArbitrary extends fc.Arbitrary<AllocatorCase> {
  private readonly checker: CaseChecker;

  constructor(checker: CaseChecker) {
    super();
    this.checker = checker;
  }

  generate(random: fc.Random): fc.Value<AllocatorCase> {
    const dice = new Dice(() => random.nextInt(-0x80000000, 0x7fffffff));
    return new fc.Value(toPlain(this.checker.generate(dice)), undefined);
  }

  canShrinkWithoutContext(value: unknown): value is AllocatorCase {
    try {
      return fromPlain(value as AllocatorCase).scenario === undefined;
    } catch (error) {
      if (error instanceof InputError) return false;
      throw error;
    }
  }

  shrink(value: AllocatorCase, context: unknown): fc.Stream<fc.Value<AllocatorCase>> {
    return new fc.Stream(this.candidates(fromPlain(value), context === MINIMIZED));
  }

  private *candidates(testCase: Case, isMinimized: boolean): Generator<fc.Value<AllocatorCase>> {
    const smallest = isMinimized ? undefined : this.checker.minimize(testCase);
    if (smallest && isSimpler(smallest, testCase)) yield new fc.Value(toPlain(smallest), MINIMIZED);
    const unknown = {
      property: "crash",
      symptom: "model",
      message: "",
      index: testCase.operations.length,
      kind: -1,
    } as const;
    // Only asked for the next one if this one has passed, so no step is ever answered with a failure.
    for (const { candidate } of shrink(new Shrinker(testCase, unknown), this.checker.sizeHints, false))
      if (isSimpler(candidate, testCase)) yield new fc.Value(toPlain(candidate), undefined);
  }
}

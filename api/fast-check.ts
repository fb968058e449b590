import type fc from "fast-check";
import { lockStepEngine } from "../engine/run/lock-step-engine.ts";
import { objectAdapter } from "../targets/javascript/adapter.ts";
import type { AnyHeap, Target } from "../targets/javascript/target.ts";
import { CaseArbitrary } from "./case-arbitrary.ts";
import { CaseChecker } from "./case-checker.ts";
import type { AllocatorCase } from "./plain-case.ts";

/** Probing is done once for each target. */
const checkers = new WeakMap<Target<AnyHeap>, CaseChecker>();

function checkerFor(target: Target<AnyHeap>): CaseChecker {
  const checker = checkers.get(target) ?? new CaseChecker(lockStepEngine(objectAdapter(target)));
  checkers.set(target, checker);
  return checker;
}

/** Cases that suit the target, for `fc.property`. They shrink, also when they come from `examples`. */
export function allocatorCases(target: Target<AnyHeap>): fc.Arbitrary<AllocatorCase> {
  return new CaseArbitrary(checkerFor(target));
}

/** Runs a case on a fresh heap, and throws an error that shows its calls if it breaks a property. */
export function assertCase(target: Target<AnyHeap>, testCase: AllocatorCase): void {
  checkerFor(target).assert(testCase);
}

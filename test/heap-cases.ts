/* The heap's own suites: fast-check properties over generated cases. FC_SEED and FC_PATH replay a failure. */
import fc from "fast-check";
import { CaseArbitrary } from "../api/case-arbitrary.ts";
import { CaseChecker } from "../api/case-checker.ts";
import { toCoverage } from "../cases/tally.ts";
import { lockStepEngine } from "../engine/run/lock-step-engine.ts";
import { createHeap } from "../impl/index.ts";
import { zendAdapter } from "../targets/zendmm/adapter.ts";

const HEAP_RUNS = 15;

/** Each property has a seed of its own, so that the suites together see many cases. */
export function seeded(name, numRuns = HEAP_RUNS) {
  const { FC_SEED, FC_PATH = "", FC_RUNS = numRuns } = process.env;
  return { seed: Number(FC_SEED ?? fc.hash(name)), path: FC_PATH, numRuns: Number(FC_RUNS) };
}

/** Cases for the heap, the predicate that runs one, and how often a property has been checked by it. */
export function heapSuite(makeHeap = createHeap) {
  const checker = new CaseChecker(lockStepEngine(zendAdapter({}, makeHeap)));
  const tallies = [];
  return {
    cases: new CaseArbitrary(checker),
    holds: (testCase) => void tallies.push(checker.assert(testCase).tally),
    checksOf: (property) => tallies.reduce((total, tally) => total + toCoverage(tally).checks[property], 0),
  };
}

/** The real heap, with one method replaced. */
export const withMethod = (name, replace) => (options) => {
  const heap = createHeap(options);
  const real = heap[name].bind(heap);
  return Object.assign(heap, { [name]: (...values) => replace(real, heap, ...values) });
};

/** The first property that a faulty heap breaks. */
export function brokenBy(makeHeap) {
  const { cases, holds } = heapSuite(makeHeap);
  return fc.check(fc.property(cases, holds), { seed: 1, numRuns: 2000, endOnFailure: true }).errorInstance?.property;
}

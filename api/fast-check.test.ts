import fc from "fast-check";
import { expect, test } from "vitest";
import { boundaryTags } from "../bench/zoo/boundary-tags.ts";
import thiNg from "../examples/thi-ng-malloc.mjs";
import { allocatorCases, assertCase } from "../index.ts";

const soundness = (target) => fc.property(allocatorCases(target), (testCase) => assertCase(target, testCase));

test.each([1, 2, 3])("a real bug shrinks to a few calls, and replays from seed %i and its path", (seed) => {
  const { counterexample, counterexamplePath: path, errorInstance } = fc.check(soundness(thiNg), { seed });
  expect(counterexample[0].operations.length).toBeLessThanOrEqual(8);
  expect(errorInstance.message).toMatch(/^FAIL [\w-]+: .*1\. #0 = /s);
  const replayed = fc.check(soundness({ ...thiNg }), { seed, path, endOnFailure: true });
  expect([replayed.numRuns, replayed.counterexample]).toEqual([1, counterexample]);
});

test("a sound allocator passes, on cases that are plain data", () => {
  const target = boundaryTags();
  fc.assert(soundness(target), { seed: 1, numRuns: 30 });
  const cases = fc.sample(allocatorCases(target), { seed: 1, numRuns: 5 });
  expect(JSON.parse(JSON.stringify(cases))).toEqual(cases);
});

test("an example shrinks", () => {
  const noise = Array.from({ length: 30 }, (_, id) => ({ op: "alloc", id, size: 8 + id }));
  const example = { operations: [...noise, { op: "alloc", id: 99, size: 2 ** 31 + 5 }] };
  const { counterexample } = fc.check(soundness(thiNg), { examples: [[example]], numRuns: 1 });
  expect(counterexample[0].operations).toEqual([{ op: "alloc", id: 0, size: expect.any(Number) }]);
});

test("cases shrink under a predicate of the user's own", () => {
  const neverGrowsFar = ({ operations }) => !operations.some(({ op, size }) => op === "realloc" && size > 100);
  const { counterexample } = fc.check(fc.property(allocatorCases(boundaryTags()), neverGrowsFar), { seed: 1 });
  expect(counterexample[0].operations).toEqual([
    { op: "alloc", id: 0, size: 1 },
    { op: "realloc", id: 0, size: 101 },
  ]);
});

test("a malformed case is named as that", () => {
  expect(() => assertCase(thiNg, { operations: [{ op: "alloc", id: 0 }] })).toThrow('operation 1: "size" must be');
  expect(allocatorCases(thiNg).canShrinkWithoutContext({ operations: "none" })).toBe(false);
});

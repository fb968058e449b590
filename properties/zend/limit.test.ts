import fc from "fast-check";
import { expect, test } from "vitest";
import { createHeap } from "../../impl/index.ts";
import { brokenBy, heapSuite, seeded, withMethod } from "../../test/heap-cases.ts";

test("limit: limit and bailout come exactly when the memory is used up", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(
    fc.property(
      cases.filter(({ config }) => config.memoryLimit > 0),
      holds,
    ),
    seeded("limit"),
  );
  expect(checksOf("limit")).toBeGreaterThan(0);
});

test("limit is broken by a heap that ignores its limit", () => {
  const faulty = (options) => createHeap({ ...options, memoryLimit: -1 });
  expect(brokenBy(faulty)).toBe("limit");
});

test("limit is broken by a heap that accepts any limit", () => {
  const faulty = withMethod("setLimit", () => true);
  expect(brokenBy(faulty)).toBe("limit");
});

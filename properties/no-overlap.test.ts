import fc from "fast-check";
import { expect, test } from "vitest";
import { brokenBy, heapSuite, seeded, withMethod } from "../test/heap-cases.ts";

test("no-overlap: no overlap between any two live blocks", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(fc.property(cases, holds), seeded("no-overlap"));
  expect(checksOf("no-overlap")).toBeGreaterThan(0);
});

test("no-overlap is broken by a heap that hands a block out twice", () => {
  const faulty = withMethod("emalloc", (real, heap, size, site) => {
    if (size !== 16 || heap.debug) return real(size, site);
    heap.again = heap.lastUsage === heap.usage ? heap.again : real(size, site);
    heap.lastUsage = heap.usage;
    return heap.again;
  });
  expect(brokenBy(faulty)).toBe("no-overlap");
});

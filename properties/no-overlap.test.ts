import fc from "fast-check";
import { expect, test } from "vitest";
import { heapSuite, seeded, withMethod } from "../test/heap-cases.ts";

test("no-overlap: no overlap between any two live blocks", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(fc.property(cases, holds), seeded("no-overlap"));
  expect(checksOf("no-overlap")).toBeGreaterThan(0);
});

test("no-overlap is broken by a heap that hands a block out twice", () => {
  const faulty = withMethod("emalloc", (real, heap, size, site) => (heap.first ??= real(size, site)));
  const operations = [0, 1].map((id) => ({ op: "alloc", id, size: 16 }));
  expect(() => heapSuite(faulty).holds({ operations })).toThrow("FAIL no-overlap");
});

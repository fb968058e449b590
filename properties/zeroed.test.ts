import fc from "fast-check";
import { expect, test } from "vitest";
import { brokenBy, heapSuite, seeded, withMethod } from "../test/heap-cases.ts";

test("zeroed: calloc gives zeros, also from recycled memory", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(
    fc.property(
      cases.filter(({ operations }) => operations.some(({ op }) => op === "calloc")),
      holds,
    ),
    seeded("zeroed"),
  );
  expect(checksOf("zeroed")).toBeGreaterThan(0);
});

test("zeroed is broken by a heap whose calloc does not clear", () => {
  const faulty = withMethod("ecalloc", (_, heap, count, size, site) => heap.safeEmalloc(count, size, 0, site));
  expect(brokenBy(faulty)).toBe("zeroed");
});

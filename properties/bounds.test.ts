import fc from "fast-check";
import { expect, test } from "vitest";
import { brokenBy, heapSuite, seeded, withMethod } from "../test/heap-cases.ts";

test("bounds: blocks lie inside the memory, and impossible sizes are refused", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(fc.property(cases, holds), seeded("bounds"));
  expect(checksOf("bounds")).toBeGreaterThan(0);
});

test("bounds is broken by a heap whose sizes wrap at 32 bits", () => {
  const faulty = withMethod("emalloc", (real, _, size, site) => real(size >= 2 ** 32 ? 8 : size, site));
  expect(brokenBy(faulty)).toBe("bounds");
});

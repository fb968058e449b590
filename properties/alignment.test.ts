import fc from "fast-check";
import { expect, test } from "vitest";
import { brokenBy, heapSuite, seeded, withMethod } from "../test/heap-cases.ts";

test("alignment: every block is aligned as promised", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(fc.property(cases, holds), seeded("alignment"));
  expect(checksOf("alignment")).toBeGreaterThan(0);
});

test("alignment is broken by a heap whose pointers are off by four", () => {
  const faulty = withMethod("emalloc", (real, _, size, site) => real(size, site) + 4);
  expect(brokenBy(faulty)).toBe("alignment");
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { brokenBy, heapSuite, seeded, withMethod } from "../../test/heap-cases.ts";

test("usage: usage and peak are exact, and all storage goes back", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(fc.property(cases, holds), seeded("usage"));
  expect(checksOf("usage")).toBeGreaterThan(0);
});

test("usage is broken by a heap whose gc reports too much", () => {
  const faulty = withMethod("gc", (real) => real() + 4096);
  expect(brokenBy(faulty)).toBe("usage");
});

test("usage is broken by a heap that keeps its storage", () => {
  const faulty = withMethod("dispose", () => {});
  expect(brokenBy(faulty)).toBe("usage");
});

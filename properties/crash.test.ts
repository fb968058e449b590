import fc from "fast-check";
import { expect, test } from "vitest";
import { brokenBy, heapSuite, seeded, withMethod } from "../test/heap-cases.ts";

test("crash: no sequence of calls makes the heap throw", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(fc.property(cases, holds), seeded("crash"));
  expect(checksOf("crash")).toBeGreaterThan(0);
});

test("crash is broken by a heap whose gc throws", () => {
  const faulty = withMethod("gc", () => null.pages);
  expect(brokenBy(faulty)).toBe("crash");
});

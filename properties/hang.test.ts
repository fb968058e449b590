import fc from "fast-check";
import { expect, test } from "vitest";
import { heapSuite, seeded } from "../test/heap-cases.ts";

test("hang: every call returns", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(fc.property(cases, holds), seeded("hang"));
  expect(checksOf("hang")).toBeGreaterThan(0);
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { brokenBy, heapSuite, seeded, withMethod } from "../test/heap-cases.ts";

test("usable-size: a block has at least the bytes asked for, and all can be written", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(fc.property(cases, holds), seeded("usable-size"));
  expect(checksOf("usable-size")).toBeGreaterThan(0);
});

test("usable-size is broken by a heap that reports one byte too few", () => {
  const faulty = withMethod("blockSize", (real, _, pointer) => real(pointer) - 1);
  expect(brokenBy(faulty)).toBe("usable-size");
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { createHeap } from "../../impl/index.ts";
import { brokenBy, heapSuite, seeded } from "../../test/heap-cases.ts";

test("segment-config: power-of-two segment configuration, and no other", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(fc.property(cases, holds), seeded("segment-config", 25));
  expect(checksOf("segment-config")).toBeGreaterThan(0);
});

test("segment-config is broken by a heap that refuses a valid size", () => {
  const faulty = (options) =>
    createHeap({ ...options, segmentSize: options.segmentSize === 2 ** 15 ? 1 : options.segmentSize });
  expect(brokenBy(faulty)).toBe("segment-config");
});

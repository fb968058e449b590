import fc from "fast-check";
import { expect, test } from "vitest";
import { brokenBy, heapSuite, seeded, withMethod } from "../test/heap-cases.ts";

test("failure-atomic: a bailout leaves every block and counter as it was", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(
    fc.property(
      cases.filter(({ config }) => config.memoryLimit > 0),
      holds,
    ),
    seeded("failure-atomic"),
  );
  expect(checksOf("failure-atomic")).toBeGreaterThan(0);
});

test("failure-atomic is broken by a heap that scribbles on a block it cannot resize", () => {
  const faulty = withMethod("erealloc", (real, heap, pointer, size, site) => {
    try {
      return real(pointer, size, site);
    } catch (error) {
      if (error.name === "Bailout" && pointer !== 0) heap.bytes[pointer] ^= 1;
      throw error;
    }
  });
  expect(brokenBy(faulty)).toBe("failure-atomic");
});

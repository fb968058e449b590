import fc from "fast-check";
import { expect, test } from "vitest";
import { brokenBy, heapSuite, seeded, withMethod } from "../../test/heap-cases.ts";

test("placement: every block is where PHP's rules put it", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(fc.property(cases, holds), seeded("placement", 25));
  expect(checksOf("placement")).toBeGreaterThan(0);
});

test("placement is broken by a heap that skips a free block", () => {
  const faulty = withMethod("emalloc", (real, heap, size, site) => {
    const pointer = real(size, site);
    const other = size === 8 && !heap.debug ? real(size, site) : pointer;
    if (other !== pointer) heap.efree(pointer);
    return other;
  });
  expect(brokenBy(faulty)).toBe("placement");
});

test("placement is broken by a heap that aligns blocks further than it was asked to", () => {
  const faulty = withMethod("emallocAligned", (real, _heap, size, alignment, site) =>
    real(size, Math.max(alignment, 4096), site),
  );
  expect(["placement", "usable-size"]).toContain(brokenBy(faulty));
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { brokenBy, heapSuite, seeded, withMethod } from "../test/heap-cases.ts";

test("contents: a block keeps its bytes, also across a resize", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(
    fc.property(
      cases.filter(({ operations }) => operations.some(({ op }) => op === "realloc")),
      holds,
    ),
    seeded("contents"),
  );
  expect(checksOf("contents")).toBeGreaterThan(0);
});

test("contents is broken by a heap whose realloc loses a byte", () => {
  const faulty = withMethod("erealloc", (real, heap, pointer, size, site) => {
    const moved = real(pointer, size, site);
    if (pointer !== 0 && size > 0) heap.bytes[moved] ^= 1;
    return moved;
  });
  expect(brokenBy(faulty)).toBe("contents");
});

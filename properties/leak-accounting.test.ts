import fc from "fast-check";
import { expect, test } from "vitest";
import { brokenBy, heapSuite, seeded, withMethod } from "../test/heap-cases.ts";

test("leak-accounting: exact leak accounting, by pointer, size and site", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(
    fc.property(
      cases.filter(({ operations }) => operations.some(({ op }) => op === "reset" || op === "bailout")),
      holds,
    ),
    seeded("leak-accounting"),
  );
  expect(checksOf("leak-accounting")).toBeGreaterThan(0);
});

test("leak-accounting is broken by a heap that lists no leaks", () => {
  const faulty = withMethod("reset", (real, _, options) => ({ ...real(options), leaks: [] }));
  expect(brokenBy(faulty)).toBe("leak-accounting");
});

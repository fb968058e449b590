import fc from "fast-check";
import { expect, test } from "vitest";
import { heapSuite, seeded } from "../test/heap-cases.ts";

test("reclaim: calls that free all they take can be repeated for ever", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(
    fc.property(
      cases.filter(({ config }) => config.repeat > 0),
      holds,
    ),
    seeded("reclaim", 4),
  );
  expect(checksOf("reclaim")).toBeGreaterThan(0);
});

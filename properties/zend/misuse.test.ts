import fc from "fast-check";
import { expect, test } from "vitest";
import { brokenBy, heapSuite, seeded, withMethod } from "../../test/heap-cases.ts";

test("misuse: overflows, bad frees and writes after free are reported", () => {
  const { cases, holds, checksOf } = heapSuite();
  fc.assert(
    fc.property(
      cases.filter(({ config }) => config.debug === true),
      holds,
    ),
    seeded("misuse", 8),
  );
  expect(checksOf("misuse")).toBeGreaterThan(0);
});

test("misuse is broken by a heap that swallows bad frees", () => {
  const faulty = withMethod("efree", (real, _, pointer) => {
    try {
      real(pointer);
    } catch {}
  });
  expect(brokenBy(faulty)).toBe("misuse");
});

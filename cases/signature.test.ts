import { expect, test } from "vitest";
import { Op } from "./calls/table.ts";
import { operation } from "./operation.ts";
import { familyKeysOf, isSameBug, keyOf, topicOfKey } from "./signature.ts";

const failure = (property, symptom, more) => ({ property, symptom, kind: Op.alloc, ...more });
const OVERLAP = failure("no-overlap", "shared-bytes");
const called = (kind, size, argument, result) => ({ ...operation(kind, 0, size), argument, result });

test.each([
  [OVERLAP, "no-overlap/shared-bytes"],
  [{ ...OVERLAP, kind: Op.free }, "no-overlap/shared-bytes"],
  [{ ...OVERLAP, kind: Op.realloc }, "no-overlap/shared-bytes/realloc"],
  [{ ...OVERLAP, cause: "refusal" }, "refusal"],
  [{ ...OVERLAP, cause: "miscount" }, "miscount/no-overlap"],
])("%j is stored as %s", (signature, key) => {
  expect([keyOf(signature), topicOfKey(key)]).toEqual([key, key.split("/")[0]]);
});

test.each([
  ["another call", OVERLAP, { ...OVERLAP, kind: Op.calloc }, true],
  ["another symptom", OVERLAP, failure("no-overlap", "zero-size"), false],
  ["another property", failure("contents", "damaged"), failure("usable-size", "damaged"), false],
  ["memory instead of time", failure("hang", "stuck"), failure("crash", "memory"), true],
  [
    "a size that only just does not fit",
    failure("bounds", "impossible-size"),
    failure("bounds", "outside-memory"),
    true,
  ],
  ["the same without its cause", { ...OVERLAP, cause: "refusal" }, OVERLAP, true],
  ["the same with a cause", OVERLAP, { ...OVERLAP, cause: "refusal" }, false],
  ["a name that every object has", failure("crash", "constructor"), failure("crash", "toString"), false],
])("whether a shrink may go to %s", (_, original, other, isSame) => expect(isSameBug(original, other)).toBe(isSame));

test("a shrink may not shed its cause to become a reported bug", () => {
  expect(isSameBug({ ...OVERLAP, cause: "refusal" }, OVERLAP, [keyOf(OVERLAP)])).toBe(false);
});

test.each([
  [OVERLAP, [called(Op.realloc, 8, 64, 64)], ["corruption/shrink"]],
  [OVERLAP, [called(Op.realloc, 99, 64, 64), called(Op.reset, 0, 0, 0)], ["corruption/grow", "corruption/reset"]],
  [failure("reclaim", "footprint"), [called(Op.realloc, 99, 64, 512)], ["leak/move"]],
  [failure("contents", "not-kept"), [called(Op.realloc, 8, 64, 64)], []],
  [failure("alignment", "misaligned"), [called(Op.realloc, 8, 64, 64)], []],
])("a failure's family keys name the unusual calls that it needs (%#)", (failure, calls, keys) => {
  expect(familyKeysOf({ failure, trace: [called(Op.alloc, 32, 0, 64), ...calls] })).toEqual(keys);
});

import { expect, test } from "vitest";
import { CALLS } from "../../cases/calls/table.ts";
import { defaultProfile } from "../../cases/generate/profile.ts";
import { diceFor } from "../../cases/generate/sample.ts";
import { asksForBytes, bytesAskedBy } from "../../cases/operation.ts";
import { unpack } from "../../cases/operations.ts";
import { allocatorCaseMakers } from "../run/lock-step-engine.ts";
import { aroundSize, bitOf, featuresIn, joinDetours, takeDetour } from "./detour.ts";

const { generate } = allocatorCaseMakers({ name: "any", alignment: 8, maxSize: 2 ** 64 }, {});
const profile = defaultProfile(CALLS.map(({ name }) => name).filter((name) => name !== "allocGap"));
const cases = Array.from({ length: 150 }, (_, index) => generate(diceFor("s", index), profile, true));
const after = (detour) => cases.flatMap((testCase) => unpack(takeDetour(testCase, detour).operations));

test.each(["size-zero", "regions", "heaps", "side-calls", "aligned", "zeroing", "resizes"])(
  "a detour leaves out %s",
  (feature) => {
    const bit = bitOf(feature);
    expect([0, bit].map((detour) => featuresIn({}, after(detour)) & bit)).toEqual([bit, 0]);
  },
);

test("a detour leaves out large sizes and a band of small ones at once", () => {
  const avoided = (detour) => {
    const sizes = after(detour).filter(asksForBytes).map(bytesAskedBy);
    return [sizes.some((size) => size >= 2 ** 14), sizes.some((size) => size >= 256 && size < 512)];
  };
  const both = [aroundSize(2 ** 20), aroundSize(300), aroundSize(20_000)].reduce(joinDetours);
  expect([avoided(0), avoided(both)]).toEqual([
    [true, true],
    [false, false],
  ]);
});

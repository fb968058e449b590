import { expect, test } from "vitest";
import { checkAllocator } from "../../index.ts";
import { soundTarget } from "./javascript.ts";

// The first members that are quick, and some with a block at offset 0 (27), handles that move (43, 61) or a throw that refuses (59).
test.each([1, 7, 11, 13, 27, 43, 59, 61])("sound allocator %i passes", async (number) => {
  expect(await checkAllocator(soundTarget(number), { seed: "ci", corpus: false, cases: 25 })).toMatchObject({
    ok: true,
    failures: [],
  });
});

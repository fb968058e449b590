import { expect, test } from "vitest";
import { checkMember } from "../dist/bench/sound/hunt.js";
import { folderWith } from "../test/helpers.ts";

// The first members, and some with a handler for faults (58), an abort that refuses (26) or a promise to coalesce beside system calls (96).
const C_MEMBERS = [0, 2, 4, 6, 8, 10, 12, 14, 20, 26, 58, 96];

test.each(C_MEMBERS)("sound allocator %i passes", async (number) => {
  expect(await checkMember(number, "--cases=300", "1", folderWith())).toMatchObject({
    ok: true,
    cases: 300,
    failures: [],
  });
});

import { expect, test } from "vitest";
import { allocheck, folderWith } from "../test/helpers.ts";

test.each([
  ["process.exit(0)", /exited with status 0/],
  ["process.abort()", /SIGABRT/],
  ["for (;;) hoard.push(Buffer.alloc(2 ** 24, 1))", /grew past 400 MiB|had not returned/],
])("a target that does `%s` is a failure, shrunk like any other", async (deed, words) => {
  const cwd = folderWith({
    "bad.mjs": `const hoard = [];
      export default { create() {
        const buffer = new ArrayBuffer(2 ** 16);
        let top = 0;
        return {
          memory: () => buffer,
          alloc: (size) => (size <= 64 && top < 2 ** 15 ? (top += 64) : 0),
          free(pointer) { if (pointer < top) ${deed}; },
        };
      } };`,
  });
  const { json } = await allocheck(
    cwd,
    "fuzz bad.mjs --seed ci --cases 200 --jobs 1 --fail-fast --max-memory 400M --json",
  );
  expect(json.failures).toMatchObject([{ operations: 3, message: expect.stringMatching(words) }]);
});

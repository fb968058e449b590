import { join } from "node:path";
import { expect, test } from "vitest";
import { C_RUNS } from "../bench/zoo/c/zoo.ts";
import { allocheck, folderWith, ROOT } from "../test/helpers.ts";

function command(wanted) {
  const { file, flags } = C_RUNS.find(({ name }) => name === wanted);
  return [join(ROOT, file), ...flags, "--json"];
}

const SEARCH = ["--seed=1", "--jobs=1", "--fail-fast"];

test.each(["tags/NONE", "heaps/NONE"])("%s passes", async (name) => {
  const { json } = await allocheck(folderWith(), ["fuzz", ...command(name), ...SEARCH, "--cases=300"]);
  expect(json).toMatchObject({ ok: true, cases: 300, failures: [] });
});

test.each([
  ["tags/FAR_REGION", "integrity", 2],
  ["heaps/ALIGNED_COPY", "contents", 2],
  ["heaps/NARROW_ALIGNMENT", "alignment", 1],
  ["heaps/HEAP_NEW_STALE", "no-overlap", 7],
])("%s is found as %s, shrinks to %i calls, and replays", async (name, property, operations) => {
  const cwd = folderWith();
  const { json } = await allocheck(cwd, ["fuzz", ...command(name), ...SEARCH, "--cases=20000"]);
  expect(json.failures).toMatchObject([{ property }]);
  expect(json.failures[0].operations).toBeLessThanOrEqual(operations);
  const again = await allocheck(cwd, ["replay", json.failures[0].file, "--target", ...command(name)]);
  expect(again.json.failures).toMatchObject([{ property }]);
});

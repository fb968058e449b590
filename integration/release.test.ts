/* The cases that release 3037e03 saved for compiled targets still show their faults, and only those. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { allocheck, folderWith, ROOT, run } from "../test/helpers.ts";

const FIXTURES = "integration/fixtures";

const CASES = [
  ["regions", `${FIXTURES}/arena.c`, "REGION_BELOW"],
  ["dirty-arena", `${FIXTURES}/arena.c`, "DIRTY_ARENA"],
  ["largest-block", `${FIXTURES}/arena.c`, "LOSES_TAIL"],
  ["heaps", "bench/zoo/c/heaps.c", "HEAP_NEW_STALE"],
  ["repeat", `${FIXTURES}/paged.c`, "LEAKS"],
  ["environment", `${FIXTURES}/paged.c`, "OPTION"],
  ["via", `${FIXTURES}/wide.c`, "SIZED_DELETE"],
  ["system-fault", `${FIXTURES}/paged.c`, "UNCHECKED_MAP"],
  ["schedule", "bench/zoo/c/caching.c", "ABA", "--threads=4"],
];
const fileOf = (name) => join(ROOT, "test/release/3037e03/cases", `${name}.json`);
const propertyOf = (name) => JSON.parse(readFileSync(fileOf(name), "utf8")).property;

test.each(CASES)("its case with %s replays", async (name, source, fault, ...flags) => {
  const replay = (built) =>
    allocheck(ROOT, ["replay", fileOf(name), "--target", source, `--cflags=-DFAULT=${built}`, ...flags, "--json"]);
  expect((await replay(fault)).json.failures).toMatchObject([{ property: propertyOf(name) }]);
  expect((await replay("NONE")).json).toMatchObject({ ok: true });
});

// An exported program has no watched system and no schedule, which the other faults need to show.
const EXPORTED = ["regions", "dirty-arena", "largest-block", "repeat", "via"];

test.each(CASES.filter(([name]) => EXPORTED.includes(name)))(
  "its case with %s exports",
  async (name, source, fault) => {
    const cwd = folderWith();
    await allocheck(cwd, ["export", fileOf(name), "--as", "c", "--out", "repro.c"]);
    const build = `cc repro.c "$0" -DFAULT=${fault} -idirafter "$1" && ./a.out`;
    const { stderr } = await run("sh", ["-c", build, join(ROOT, source), join(ROOT, "include")], { cwd });
    expect(stderr).toContain(`FAIL ${propertyOf(name)}`);
  },
);

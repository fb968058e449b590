/* The runner stands in for the system, and must do what a real one may, and nothing else. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { allocheck, folderWith, must, ROOT } from "../test/helpers.ts";
import { processesIn } from "./tools.ts";

const FIXTURES = join(ROOT, "integration/fixtures/system");
const FLAGS = ["--prefix=x_", "--seed=ci", "--jobs=1", "--json"];
const SHARED = "-DSHARING=MAP_SHARED";
const fuzz = (cwd, file, cflags, ...more) =>
  allocheck(cwd, ["fuzz", join(FIXTURES, file), `--cflags=${cflags}`, ...FLAGS, ...more]);
const caseOf = (operations, config = {}) => JSON.stringify({ format: 2, config, operations });

test.each([`TRIMS ${SHARED}`, "CLOSES_BRIEFLY", "OPENS_WITH_KEY", "HAS_WRITE_BARRIER", "WAITS", "CLOSES_DESCRIPTORS"])(
  "a sound heap that %s passes",
  async (habit) => {
    const { json } = await fuzz(folderWith(), "habits.c", `-DHABIT=${habit}`, "--cases=150");
    expect(json).toMatchObject({ ok: true, cases: 150, failures: [], notices: [] });
  },
);

test.each([
  ["TRIMS", "contents"],
  [`REMOVES_LIVE ${SHARED}`, "contents"],
  ["CLOSES_LIVE", "bounds"],
])("a heap that %s under a live block breaks %s", async (habit, property) => {
  const { json } = await fuzz(folderWith(), "habits.c", `-DHABIT=${habit}`, "--cases=150", "--fail-fast");
  expect(json.failures).toMatchObject([{ property, message: expect.stringContaining("under the live block") }]);
});

test("memory that is not watched is named in a notice", async () => {
  const { json } = await fuzz(folderWith(), "habits.c", `-DHABIT=USES_SYSTEM_V ${SHARED}`, "--cases=60");
  expect(json).toMatchObject({ ok: true, notices: [expect.stringContaining("does not watch")] });
});

test("no child of a target outlives the command", async () => {
  const cwd = folderWith();
  expect((await fuzz(cwd, "habits.c", "-DHABIT=FORKS", "--cases=30")).json).toMatchObject({ ok: true });
  await vi.waitFor(() => expect(processesIn(cwd)).toEqual([]), { timeout: 10_000 });
});

test.each(["SPINS", "SPINS_AND_MAPS"])("a call that %s is a hang, even if the time is up first", async (habit) => {
  const { json, status } = await fuzz(folderWith(), "habits.c", `-DHABIT=${habit}`, "--time=2s", "--fail-fast");
  // On a busy machine the time may be up before the hang is confirmed, and then there is no verdict.
  expect(status === 1 ? json.failures[0].property : json.error).toMatch(/hang/);
});

test("a call that is slow on a large block, and ends, is no hang", async () => {
  const cwd = folderWith({ "case.json": caseOf([{ op: "alloc", id: 0, size: 2 ** 29 }]) });
  const flags = ["--target", join(FIXTURES, "habits.c"), "--cflags=-DHABIT=IS_SLOW_ON_LARGE", "--prefix=x_"];
  expect(await allocheck(cwd, ["replay", "case.json", ...flags, "--hang-after=300ms"])).toMatchObject({ status: 0 });
});

test.each([
  ["MADV_FREE -DTRUSTS", [{ property: "zeroed" }]],
  ["MADV_FREE", []],
  ["MADV_DONTNEED -DTRUSTS", []],
])("after %s, calloc has these failures: %j", async (advice, failures) => {
  const cwd = folderWith();
  const { json } = await fuzz(cwd, "lazy-free.c", `-DADVICE=${advice}`, "--cases=300", "--fail-fast");
  expect(json.failures).toMatchObject(failures);
  for (const { file } of json.failures) {
    expect(JSON.parse(readFileSync(join(cwd, file), "utf8"))).toMatchObject({
      format: 3,
      config: { lazyFree: expect.any(String) },
    });
    const flags = ["--target", join(FIXTURES, "lazy-free.c"), `--cflags=-DADVICE=${advice}`, "--prefix=x_", "--json"];
    expect((await allocheck(cwd, ["replay", file, ...flags])).json.failures).toMatchObject(failures);
  }
});

test.each([
  ["is linked with no -l", []],
  ["loads another from its own folder", ["-DLOADS"]],
  ["does so under a name of the C library's", ["-DLOADS", "-DHAS_MALLOC"]],
  ["has no section headers", [], true],
])("a library that %s passes", async (_, flags, isStripped) => {
  const cwd = folderWith({ "back.c": "int back;" });
  await must("cc", ["-shared", "-fPIC", "back.c", "-o", "libback.so"], { cwd });
  await must("cc", ["-shared", "-fPIC", ...flags, join(FIXTURES, "front-end.c"), "-o", "libfront.so"], { cwd });
  const library = join(cwd, "libfront.so");
  // These are the header's fields that say where the sections' headers are, and how many.
  if (isStripped) writeFileSync(library, readFileSync(library).fill(0, 40, 48).fill(0, 58, 64));
  expect((await allocheck(cwd, ["fuzz", library, ...FLAGS, "--cases=60"])).json).toMatchObject({ ok: true, cases: 60 });
});

test("jemalloc, whose freed memory decays with time, does not leak", async () => {
  const operations = [
    { op: "alloc", id: 0, size: 29953 },
    { op: "alloc", id: 1, size: 32584 },
    { op: "alignedAlloc", id: 2, alignment: 16384, size: 32768 },
  ];
  const cwd = folderWith({ "case.json": caseOf(operations, { checkedBytes: 64, repeat: 44382 }) });
  expect((await allocheck(cwd, "replay case.json --target libjemalloc.so.2 --json")).json).toMatchObject({ ok: true });
});

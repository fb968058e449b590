import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { allocheck, folderWith, must, ROOT, run } from "../test/helpers.ts";

const CACHING = join(ROOT, "bench/zoo/c/caching.c");
const LOCKED = join(ROOT, "integration/fixtures/locked.cpp");
const SPINNING = join(ROOT, "integration/fixtures/spinning.c");
const SEARCH = ["--jobs=1", "--seed=1", "--json"];

/** The first failure, which has been seen to replay. */
async function hunt(target, ...flags) {
  const cwd = folderWith();
  const { json } = await allocheck(cwd, ["fuzz", target, ...flags, ...SEARCH, "--fail-fast", "--cases=3000"]);
  const [failure] = json.failures;
  const replayed = await allocheck(cwd, ["replay", failure.file, "--target", target, ...flags]);
  expect(replayed.stdout).toContain(`FAIL ${failure.property}`);
  const saved = JSON.parse(readFileSync(join(cwd, failure.file), "utf8"));
  return { cwd, failure, saved, text: replayed.stdout };
}

test.each([
  ["a lock-free C allocator, by a schedule", CACHING, []],
  ["the same, running freely", CACHING, ["--thread-modes=free"]],
  ["a C++ allocator that waits in many ways", LOCKED, ["--threads=4"]],
  ["a spin lock whose waiters could keep its holder from running", SPINNING, ["--thread-modes=scheduled"]],
])("passes %s", async (_, target, flags) => {
  const { json } = await allocheck(folderWith(), ["fuzz", target, ...flags, ...SEARCH, "--cases=80"]);
  expect(json.failures).toEqual([]);
  expect(json.calls.threadEnd).toBeGreaterThan(0);
});

test("says that threads were not tried, unless they are asked for", async () => {
  const { json } = await allocheck(folderWith(), ["fuzz", LOCKED, ...SEARCH, "--cases=5"]);
  expect(JSON.stringify(json.untried)).toContain("--threads");
});

test("finds what needs a thread to end, and exports a program that fails too", async () => {
  const flags = ["--cflags=-DFAULT=FIRST_CALL_FREE"];
  const { cwd, failure, saved } = await hunt(CACHING, ...flags);
  expect(saved.operations.map(({ op }) => op)).toEqual(["alloc", "threadEnd", "free"]);
  const { stdout } = await allocheck(cwd, ["export", failure.file, "--as=c"]);
  expect(stdout).not.toContain("NOT repeat");
  const folder = folderWith({ "repro.c": stdout });
  const statusWith = async (fault) => {
    await must("cc", ["-pthread", `-DFAULT=${fault}`, "repro.c", CACHING], { cwd: folder });
    return (await run(join(folder, "a.out"), [])).status;
  };
  expect(await statusWith("FIRST_CALL_FREE")).not.toBe(0);
  expect(await statusWith("NONE")).toBe(0);
});

test("shrinks a race to a few calls and a pause, and names the line", async () => {
  const { cwd, failure, saved, text } = await hunt(CACHING, "--cflags=-DFAULT=LAZY_INIT");
  expect(saved.operations.length).toBeLessThanOrEqual(5);
  expect(saved.operations).toContainEqual(expect.objectContaining({ op: "pause", at: expect.any(Number) }));
  expect(text).toMatch(/is paused +in .*caching\.c:\d+/);
  expect((await allocheck(cwd, ["export", failure.file, "--as=c"])).stdout).toContain("NOT repeat the switches");
});

test.each([
  ["LOSES_WAKE", /^deadlock: thread \d is blocked in /],
  ["KEEPS_SPIN_LOCK", /^livelock: thread \d spins in .*locked\.cpp:\d+/],
])("says who waits where with %s", async (fault, message) => {
  const { failure } = await hunt(LOCKED, `--cflags=-D${fault}`, "--threads=3");
  expect(failure).toMatchObject({ property: "hang", message: expect.stringMatching(message) });
});

test("threads that write as they go round for ever have hung, however often they are switched", async () => {
  const { failure } = await hunt(SPINNING, "--cflags=-DCHASES", "--thread-modes=scheduled", "--hang-after=0.3s");
  expect([failure.property, failure.stack[0]]).toEqual(["hang", expect.stringMatching(/^lock .*spinning\.c/)]);
});

test("has ThreadSanitizer name both accesses of a race, and no others", async () => {
  const { failure } = await hunt(CACHING, "--cflags=-DFAULT=EARLY_PUBLISH", "--sanitize=thread");
  expect(failure.message).toMatch(/data race; .* in collect .*previous write .* in push_remote/);
  const { json } = await allocheck(folderWith(), [
    "fuzz",
    LOCKED,
    "--threads=4",
    "--sanitize=thread",
    ...SEARCH,
    "--cases=30",
  ]);
  expect(json.failures).toEqual([]);
});

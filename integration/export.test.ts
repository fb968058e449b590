import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { allocheck, CLI, folderWith, ROOT, run, start } from "../test/helpers.ts";

const ARENA = join(ROOT, "integration/fixtures/arena.c");
const WIDE = join(ROOT, "integration/fixtures/wide.c");
const FLAGS = "--seed ci --jobs 1 --json";

/** Builds the program by the line in its own head, with `change` made to that, and runs it. */
function reproduce(cwd, change = (line) => line) {
  const [, line] = /Build and run: (.*)/.exec(readFileSync(join(cwd, "repro.c"), "utf8"));
  return run("sh", ["-c", change(line).replace("cc ", "cc -Wall -Wextra -Werror ")], { cwd });
}

test.each([
  ...["REGION_BELOW", "DIRTY_ARENA", "READS_PAST_END", "LOSES_TAIL"].map((fault) => [fault, ARENA]),
  ...["ERROR_CODE", "ARRAY_OVERFLOW", "SIZED_DELETE", "HEAP_DESTROY"].map((fault) => [fault, WIDE]),
])("%s is found, and the exported program shows it, and passes without it", async (fault, source) => {
  const cwd = folderWith();
  const { json } = await allocheck(cwd, `fuzz ${source} --cflags -DFAULT=${fault} --cases 3000 --fail-fast ${FLAGS}`);
  const [{ file, property }] = json.failures;
  expect(await allocheck(cwd, `export ${file} --as c --out repro.c`)).toMatchObject({ status: 0 });
  expect((await reproduce(cwd)).stderr).toContain(`FAIL ${property}`);
  expect(await reproduce(cwd, (line) => line.replace(fault, "NONE"))).toMatchObject({ status: 0 });
});

test("no function is called as its documentation forbids", async () => {
  const { json } = await allocheck(folderWith(), `fuzz ${WIDE} --cases 600 ${FLAGS}`);
  expect(json).toMatchObject({ ok: true, failures: [] });
});

test("init writes an adapter that passes, and debug stops in a fault put into it", async () => {
  const cwd = folderWith();
  await allocheck(cwd, "init");
  expect((await allocheck(cwd, `fuzz adapter.c --cases 300 ${FLAGS}`)).json).toMatchObject({ ok: true });
  const faulty = readFileSync(join(cwd, "adapter.c"), "utf8").replace("(void)block;", "*(volatile int *)0 = !block;");
  writeFileSync(join(cwd, "adapter.c"), faulty);
  expect(await allocheck(cwd, "init")).toMatchObject({ status: 2, stderr: expect.stringContaining("exists already") });
  const { json } = await allocheck(cwd, `fuzz adapter.c --fail-fast ${FLAGS}`);
  const debugging = start(process.execPath, [CLI, "debug", json.failures[0].file, "--target", "adapter.c"], { cwd });
  debugging.child.stdin.end();
  expect((await debugging.ended).stdout).toMatch(/#0 .*allocheck_free .*adapter\.c:\d+/);
});

test("a program says what it does not repeat, and text from a case stays text", async () => {
  const testCase = {
    format: 2,
    message: "*/ \n#error ??/",
    property: "crash",
    build: ["-DX=a;b"],
    config: { failSystemCallAt: 2, env: { NAME: '"); abort(); // \\' } },
    operations: [
      { op: "calloc", id: 4, count: 2, size: 8 },
      { op: "freeSized", id: 4 },
    ],
  };
  const cwd = folderWith({ "case.json": JSON.stringify(testCase) });
  const { stderr } = await allocheck(cwd, "export case.json --as c --out repro.c");
  expect(stderr).toContain("does not repeat a failing system call (failSystemCallAt: 2)");
  expect(await reproduce(cwd)).toMatchObject({ status: 0, stderr: "ok\n" });
});

const RANGES = `export default { reuses: true, create() {
  let [next, last] = [0n, undefined];
  return {
    capacity: 4096,
    alloc: (size) => (size > 64 || next > 4000n ? null : (last = { offset: (next += 64n) - 64n })),
    freeSized(handle, size) { if (handle === last) [next, last] = [next - (size === FAULTY ? 128n : 64n), undefined]; },
  };
} };`;

test("the TypeScript program takes handles, bigints, null and sized frees", async () => {
  const operations = [
    { op: "alloc", id: 0, size: 8 },
    { op: "alloc", id: 3, size: 65 },
    { op: "alloc", id: 1, size: 24 },
    { op: "freeSized", id: 1 },
    { op: "alloc", id: 2, size: 8 },
  ];
  const cwd = folderWith({
    "faulty.mjs": RANGES.replace("FAULTY", "24"),
    "sound.mjs": RANGES.replace("FAULTY", "-1"),
    "case.json": JSON.stringify({ format: 2, target: "ranges", operations }),
  });
  await allocheck(cwd, "export case.json --as ts --out repro.mjs");
  expect((await run("node", ["repro.mjs", "faulty.mjs"], { cwd })).stderr).toContain("FAIL no-overlap");
  expect(await run("node", ["repro.mjs", "sound.mjs"], { cwd })).toMatchObject({ status: 0, stderr: "ok\n" });
});

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { allocheck, built, folderWith, ROOT, run, THI_NG, zooModule } from "../test/helpers.ts";

test("fuzz finds a real bug, and both its replay command and its seed show it again", async () => {
  const cwd = folderWith();
  const { status, json } = await allocheck(cwd, [
    "fuzz",
    THI_NG,
    ..."--seed s --cases 50 --fail-fast --json".split(" "),
  ]);
  const [{ property, message, operations, replay, case: index }] = json.failures;
  expect([status, json.ok, operations <= 5]).toEqual([1, false, true]);
  const again = await allocheck(cwd, replay.split(" ").slice(1));
  expect(again.status).toBe(1);
  expect(again.stdout).toContain(`FAIL ${property}: ${message}\n\n  1. #0 = `);
  const alone = await allocheck(cwd, ["replay", "--target", THI_NG, ...`--seed s --case ${index} --json`.split(" ")]);
  expect(alone.json).toMatchObject({ cases: 1, failures: [{ property }] });
});

test("the project's own corpus passes", async () => {
  expect((await allocheck(ROOT, "replay corpus/zendmm --json")).json).toMatchObject({ ok: true, notices: [] });
});

test.each([
  [{ ZEND_MM_SEG_SIZE: "3000" }, "fuzz", 255, "ZEND_MM_SEG_SIZE must be a power of two\n"],
  [{ ZEND_MM_SEG_SIZE: "16" }, "fuzz", 255, "ZEND_MM_SEG_SIZE is too small\n"],
  [{ ZEND_MM_MEM_TYPE: "tape" }, "fuzz", 255, "Wrong or unsupported zend_mm storage type 'tape'\n  supported types:\n"],
  [{ ZEND_MM_SEG_SIZE: "0x40000", ZEND_MM_MEM_TYPE: "wasm" }, "fuzz --cases 5", 0, "Fuzzing zendmm"],
  [{}, "fuzz nothing.mjs", 2, "No such target"],
  [{}, "fuzz --time soon", 2, "--time must be a duration"],
  [{}, "fuzz --skip speed", 2, 'There is no property "speed"'],
  [{}, "fuzz --cases 0", 2, "whole number, 1 or more"],
  [{}, "replay --seed s", 2, "go together"],
])("%j allocheck %s exits with %i", async (env, args, status, words) => {
  expect(await allocheck(folderWith(), `${args}${args === "fuzz" ? " --jobs 1" : ""}`, env)).toMatchObject({
    status,
    stderr: expect.stringContaining(words),
  });
});

test("a TypeScript target loads, and what it prints does not spoil the JSON", async () => {
  const cwd = folderWith({
    "pool.ts": `import { defineTarget } from ${built("index.js")};
      enum Size { heap = 4096 }
      export default defineTarget({ create() {
        const buffer: ArrayBuffer = new ArrayBuffer(Size.heap);
        console.log("noise");
        return { memory: () => buffer, alloc: (size: number) => (size > 8 ? 0 : 8), free() {} };
      } });`,
  });
  const { json } = await allocheck(cwd, "fuzz pool.ts --cases 20 --fail-fast --jobs 1 --json");
  expect(json).toMatchObject({ target: "pool", failures: [{ property: "no-overlap", operations: 2 }] });
});

test("a long case shrinks to its core, and the exported program shows the failure", async () => {
  const noise = (from) =>
    Array.from({ length: 10_000 }, (_, at) => ({ op: at % 2 ? "free" : "alloc", id: from + (at >> 1), size: 40 }));
  const core = [
    { op: "alloc", id: 1, size: 5000 },
    { op: "alloc", id: 2, size: 5000 },
    { op: "realloc", id: 1, size: 9000 },
  ];
  const operations = core.flatMap((op, index) => [...noise(10_000 * (index + 1)), op]);
  const cwd = folderWith({
    "bad.mjs": zooModule("tags-realloc-copies-short", 'name: "*/\\nprocess.exit(7)"'),
    "good.mjs": zooModule("tags-correct"),
    "long.json": JSON.stringify({ format: 1, operations }),
  });
  const { json } = await allocheck(cwd, "shrink long.json --target bad.mjs --json");
  expect(json.failures).toMatchObject([{ property: "contents", operations: 3, file: "long.shrunk.json" }]);
  writeFileSync(join(cwd, "repro.mjs"), (await allocheck(cwd, "export long.shrunk.json --as ts")).stdout);
  const results = await Promise.all(
    ["bad.mjs", "good.mjs"].map((file) => run(process.execPath, ["repro.mjs", file], { cwd })),
  );
  expect(results).toMatchObject([{ status: 1, stderr: expect.stringContaining("FAIL contents") }, { status: 0 }]);
});

test("import writes a case, and replay takes the trace itself", async () => {
  const cwd = folderWith({ "a.rep": "100\n1\n2\n1\na 0 24\nf 0\n" });
  await allocheck(cwd, "import a.rep --out a.json");
  expect(JSON.parse(readFileSync(join(cwd, "a.json"), "utf8")).operations).toEqual([
    { op: "alloc", id: 0, size: 24 },
    { op: "free", id: 0 },
  ]);
  expect((await allocheck(cwd, "replay a.rep a.json --json")).json).toMatchObject({
    ok: true,
    cases: 2,
    operations: 4,
  });
});

test("exhaust says what it covered, and finds a fault within its depth", async () => {
  const cwd = folderWith({ "bad.mjs": zooModule("tags-full-heap") });
  const ours = await allocheck(cwd, "exhaust --depth 2 --sizes 8,4K --jobs 1 --json");
  // 4 of length 1; 7 after each alloc, 3 after gc and 4 after reset.
  expect(ours.json).toMatchObject({ ok: true, covered: { complete: true, sequences: 25, sizes: [8, 4096] } });
  expect((await allocheck(cwd, "exhaust bad.mjs --depth 2 --jobs 1 --json")).json.failures[0].operations).toBe(2);
});

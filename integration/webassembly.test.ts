import { copyFileSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { buildDlmalloc } from "../bench/heap/dlmalloc.ts";
import { diceFor } from "../cases/generate/sample.ts";
import { emptyTally } from "../cases/tally.ts";
import { lockStepEngine } from "../engine/run/lock-step-engine.ts";
import { wasmAdapter } from "../targets/wasm/adapter.ts";
import { take } from "../targets/wasm/heaps.ts";
import { allocheck, folderWith, must, ROOT, run } from "../test/helpers.ts";

const FLAGS = "--jobs 1 --seed 1 --fail-fast --json";
const SQL_JS = join(ROOT, "node_modules/sql.js/dist/sql-wasm.wasm");
const ARENA = join(ROOT, "integration/fixtures/arena.c");

const adapterFor = (file) => wasmAdapter({ target: file }, { file, name: "module", files: [] }, 2 ** 31);

async function compile(abi, fault = "NONE") {
  const file = join(folderWith(), "module.wasm");
  const flags = ["--target=wasm32", "-mbulk-memory", "-nostdlib", "-Wl,--no-entry"];
  await must("clang", [
    ...flags,
    `-DABI=${abi}`,
    `-DFAULT=${fault}`,
    join(ROOT, "integration/fixtures/module.c"),
    "-o",
    file,
  ]);
  return file;
}

/** Plays generated cases in this process, and gives each one's failures and the answers to its calls. */
function play(adapter, count, recycle = true) {
  const engine = lockStepEngine(adapter);
  const profile = engine.inspect();
  return Array.from({ length: count }, (_, index) => {
    const calls = [];
    const observer = { before() {}, after: (call) => calls.push(call) };
    const options = { skip: [], hangMs: 1000, recycle, traceFrom: 0 };
    const run = engine.start(
      engine.generate(diceFor("1", index), profile, true, index),
      options,
      emptyTally(),
      observer,
    );
    while (!run.advance(64));
    return { failures: run.failures, results: calls.map(({ result }) => result) };
  });
}

const failuresOf = (cases) => cases.flatMap(({ failures }) => failures);

test.each([
  "sql.js/dist/sql-wasm.wasm",
  "web-tree-sitter/web-tree-sitter.wasm",
  "brotli-wasm/pkg.node/brotli_wasm_bg.wasm",
])("%s passes with no flags", async (file) => {
  const { json } = await allocheck(folderWith(), `fuzz ${join(ROOT, "node_modules", file)} --cases 60 ${FLAGS}`);
  expect(json).toMatchObject({ ok: true, cases: 60, failures: [] });
  expect(json.operations).toBeGreaterThan(5000);
});

test("the heap of a minified module grows, with or without its script", () => {
  const alone = join(folderWith(), basename(SQL_JS));
  copyFileSync(SQL_JS, alone);
  const [named, guessed] = [SQL_JS, alone].map(adapterFor);
  expect(guessed.info.symbols).toEqual(named.info.symbols);
  expect([named.info.notices, guessed.info.notices]).toEqual([
    undefined,
    [expect.stringContaining("behave as malloc")],
  ]);
  for (const adapter of [named, guessed]) {
    const heap = adapter.create({}, false);
    expect(heap.memory.size).toBeLessThan(2 ** 28);
    expect(take(heap, 2 ** 28)).toBeGreaterThan(0);
    expect(heap.memory.size).toBeGreaterThan(2 ** 28);
  }
});

test.each([
  ["BINDGEN", ["alloc", "alignedAlloc", "realloc", "alignedRealloc", "free"]],
  ["OLD_BINDGEN", ["alloc", "realloc", "free"]],
  ["NUMBERED", ["alloc", "alignedAlloc", "realloc", "alignedRealloc", "free"]],
  ["CANONICAL", ["alloc", "alignedAlloc", "realloc", "alignedRealloc", "free"]],
  ["OWN_NAMES", ["alloc", "free"]],
  ["TINYGO", ["alloc", "free", "freeNull"]],
  ["CONSTRUCTED", ["alloc", "free", "freeNull"]],
  ["HOSTED", ["alloc", "free", "freeNull"]],
])("a module with the exports of %s is recognized, and told true layouts", async (abi, calls) => {
  const adapter = adapterFor(await compile(abi));
  expect(lockStepEngine(adapter).inspect().calls).toEqual(calls);
  const cases = play(adapter, 60);
  expect(failuresOf(cases)).toEqual([]);
  expect(cases.flatMap(({ results }) => results).filter((result) => result > 0).length).toBeGreaterThan(100);
});

test.each(["BINDGEN", "CANONICAL"])("a short copy behind %s is found", async (abi) => {
  expect(failuresOf(play(adapterFor(await compile(abi, "SHORT_COPY")), 60))[0]).toMatchObject({ property: "contents" });
});

test("a rewound instance answers as a new one does, and ends with the same bytes", async () => {
  const file = join(folderWith(), "dlmalloc.wasm");
  buildDlmalloc(file);
  const adapter = adapterFor(file);
  expect(play(adapter, 60, true)).toEqual(play(adapter, 60, false));
  const [rewound, fresh] = [true, false].map((recycle) => {
    const { view, size } = adapter.create({ memoryPages: 2048 }, recycle).memory;
    return Buffer.from(view.buffer, 0, size);
  });
  expect(rewound.equals(fresh)).toBe(true);
});

test("a read past the memory's end traps in a rewound instance too", async () => {
  const adapter = adapterFor(await compile("PLAIN", "READS_PAST_END"));
  for (const recycle of [true, false]) {
    expect(take(adapter.create({}, recycle), 100_000)).toBeGreaterThan(0);
    expect(() => take(adapter.create({}, recycle), 200_000)).toThrow("memory access out of bounds");
  }
});

test("a fault in a memory of 4 GiB is found, with its function's name, and is not taken for a refusal", async () => {
  const cwd = folderWith();
  const faulty = await compile("BINDGEN", "TOP_WRAPS");
  const { json } = await allocheck(cwd, `fuzz ${faulty} --cases 100 ${FLAGS}`);
  expect(json.failures).toMatchObject([{ property: "crash", operations: 1, stack: expect.arrayContaining(["take"]) }]);
  await allocheck(cwd, `export ${json.failures[0].file} --as ts --out repro.mjs`);
  expect((await run(process.execPath, ["repro.mjs", faulty], { cwd })).stderr).toContain("FAIL crash");
  expect(JSON.parse(readFileSync(join(cwd, json.failures[0].file), "utf8")).config).toEqual({ memoryPages: 65536 });
});

test("an import that has no stand-in ends the run when it is called", async () => {
  expect(
    await allocheck(folderWith(), `fuzz ${await compile("HOSTED", "UNSERVED")} --cases 20 --jobs 1`),
  ).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("its import env.reserve"),
  });
});

test("an unknown module's likeliest exports are listed", async () => {
  const source = `static char *top; static volatile int last;
    int twice(int n) { return 2 * n; }
    char *buffer_for(int size) { return top = (char *)(__builtin_wasm_memory_grow(0, size / 65536 + 1) * 65536); }
    void done_with(char *block) { last = *block; }`;
  const cwd = folderWith({ "odd.c": source });
  await must("clang", ["--target=wasm32", "-nostdlib", "-Wl,--no-entry,--export-all", "odd.c", "-o", "odd.wasm"], {
    cwd,
  });
  expect(() => adapterFor(join(cwd, "odd.wasm"))).toThrow(/allocate: buffer_for, twice\n.*free: done_with$/);
});

test("AssemblyScript's heap passes, and its aborts are decoded", async () => {
  const cwd = folderWith({
    "heap.ts": `export function malloc(size: usize): usize { assert(size != 77, "unlucky"); return heap.alloc(size); }
      export function free(block: usize): void { heap.free(block); }`,
    "empty.ts": "export const nothing = 0;",
  });
  const asc = (...flags) =>
    must(process.execPath, [join(ROOT, "node_modules/assemblyscript/bin/asc.js"), ...flags], { cwd });
  await Promise.all([asc("heap.ts", "-o", "heap.wasm"), asc("empty.ts", "--exportRuntime", "-o", "runtime.wasm")]);
  const heap = adapterFor(join(cwd, "heap.wasm"));
  expect(heap.info.trapsToRefuse).toBe(true);
  expect(() => take(heap.create({}, false), 77)).toThrow(/^unlucky at heap\.ts:1:\d+$/);
  expect(() => take(heap.create({}, false), 2 ** 31)).toThrow(/^Allocation too large at ~lib\/rt\/tlsf\.ts/);
  expect((await allocheck(cwd, `fuzz runtime.wasm --cases 60 ${FLAGS}`)).json).toMatchObject({ ok: true, cases: 60 });
});

test("a sound allocator passes as 32-bit code, in arenas and regions", async () => {
  expect((await allocheck(folderWith(), `fuzz ${ARENA} --bits 32 --cases 200 ${FLAGS}`)).json).toMatchObject({
    ok: true,
    target: "arena",
    cases: 200,
  });
});

test.each([
  ["ODD_START", /^(integrity|bounds|usable-size)$/, /arena|memory/],
  ["READS_PAST_END", /^crash$/, /out of bounds/],
  ["LOSES_TAIL", /^reclaim$/, /refused/],
  ["TRAPS", /^crash$/, /Assertion failed: .*out of memory/],
])("%s is found with --bits 32, and replays", async (fault, property, message) => {
  const cwd = folderWith();
  const { json } = await allocheck(cwd, `fuzz ${ARENA} --bits 32 --cflags=-DFAULT=${fault} --cases 3000 ${FLAGS}`);
  const [failure] = json.failures;
  expect(failure).toMatchObject({ property: expect.stringMatching(property), message: expect.stringMatching(message) });
  const replayed = await allocheck(cwd, `${failure.replay.replace("allocheck ", "")} --json`);
  expect(replayed.json.failures).toMatchObject([{ message: failure.message }]);
});

/* What release 29f55ad offered and stored. The folder of that name was written by it, and is never regenerated. */
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { formatCase } from "../../corpus/case-format.ts";
import { listCaseFiles, readCases } from "../../corpus/store.ts";
import * as zendmm from "../../impl/index.ts";
import * as runtime from "../../impl/runtime/index.ts";
import * as harness from "../../index.ts";
import { allocheck, folderWith } from "../helpers.ts";

const STORED = join(import.meta.dirname, "29f55ad");
const readJson = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));

function copyOfStored() {
  const folder = folderWith();
  cpSync(STORED, folder, { recursive: true });
  return folder;
}

test.each([
  [harness, "assertAllocator checkAllocator defineTarget"],
  [zendmm, "Bailout ConfigError HeapError createHeap optionsFromEnv"],
  [
    runtime,
    "INI_ALL INI_PERDIR INI_SYSTEM INI_USER counterApi counterModule createRuntime defineModule loadModule onUpdate readIniFile",
  ],
])("entry point %# still has its exports", (entry, names) => {
  expect(Object.keys(entry)).toEqual(expect.arrayContaining(names.split(" ")));
});

const NAMES = "prefix malloc free realloc calloc aligned-alloc usable-size alignment";
const TARGET = `${NAMES} coalesces differential libphp canary max-memory`;
const CHECK = `${TARGET} skip hang-after`;

test.concurrent.each([
  ["fuzz", `time cases seed jobs corpus fail-fast json out resume shard queue ${CHECK}`],
  ["replay", `target seed case json ${CHECK}`],
  ["shrink", `target out json ${CHECK}`],
  ["exhaust", `depth sizes jobs corpus fail-fast json ${CHECK}`],
  ["import", "out"],
  ["export", `as target out ${NAMES}`],
  ["corpus list", "json"],
  ["corpus merge", "out"],
  ["corpus expect", "reason undo"],
  ["corpus minimize", `target ${CHECK}`],
  ["report", "out json"],
  ["worker", `queue jobs ${TARGET}`],
])("%s still has its flags", async (command, flags) => {
  const { stdout } = await allocheck(STORED, `${command} --help`);
  expect(stdout.match(/(?<=^ {2}--)[a-z-]+/gm)).toEqual(expect.arrayContaining(flags.split(" ")));
});

test("every kind of case opens, and is written back as it was", async () => {
  const files = listCaseFiles(join(STORED, "corpus"));
  expect(files).toHaveLength(13);
  for await (const { file, stored } of readCases(files, expect.fail))
    expect(JSON.parse([...formatCase(stored)].join(""))).toEqual(readJson(file));
});

test("its cases for the heap and the runtime replay", async () => {
  const { json } = await allocheck(STORED, "replay corpus/zendmm corpus/runtime --json");
  expect(json).toMatchObject({ ok: true, cases: 6 });
});

test("its campaign resumes with its failures and counts, and gives the same JSON fields", async () => {
  const folder = copyOfStored();
  const old = readJson(folder, "result.json");
  const { json, status } = await allocheck(folder, "fuzz pool.mjs --cases 330 --out campaign --resume --jobs 1 --json");
  expect([status, json.cases, json.seed, json.replayed]).toEqual([1, 330, "old", 2]);
  expect(json.operations).toBeGreaterThan(old.operations);
  expect(json.failures).toMatchObject(old.failures);
  for (const [field, value] of Object.entries(old)) expect(typeof json[field]).toBe(typeof value);
});

test("its report is read", async () => {
  const { json } = await allocheck(copyOfStored(), "report campaign --out joined --json");
  const { cases, operations, failures } = readJson(STORED, "result.json");
  expect(json).toMatchObject({ ok: false, cases, operations, failures });
});

test("its counter file opens", () => {
  const ini = { "counter.save_path": join(copyOfStored(), "counters.json") };
  const started = runtime.createRuntime({ modules: [runtime.counterModule], ini });
  const { Counter } = runtime.counterApi(started);
  expect(started.request(() => Counter.getNamed("visits").getValue()).value).toBe(7);
  started.shutdown();
});

/* What release 3037e03 offered and stored. The folder of that name was written by it, and is never regenerated. */
import { cpSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { formatCase } from "../../corpus/case-format.ts";
import { listCaseFiles, readCases } from "../../corpus/store.ts";
import { allocheck, CLI, folderWith, must, ROOT } from "../helpers.ts";

const STORED = join(import.meta.dirname, "3037e03");
const readJson = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));

function copyOfStored() {
  const folder = folderWith();
  cpSync(STORED, folder, { recursive: true });
  return folder;
}

test.concurrent.each(Object.entries(readJson(STORED, "flags.json")))("%s keeps its flags", async (command, flags) => {
  const { stdout } = await allocheck(STORED, `${command} --help`);
  expect(stdout.match(/(?<=^ {2}--?)[a-z-]+/gm).map((flag) => flag.replace(/^-/, ""))).toEqual(
    expect.arrayContaining(flags.match(/\S+/g) ?? []),
  );
});

test("every kind of case opens, and is written back as it was", async () => {
  const files = listCaseFiles(join(STORED, "cases"));
  expect(files).toHaveLength(9);
  for await (const { file, stored } of readCases(files, expect.fail))
    expect(JSON.parse([...formatCase(stored)].join(""))).toEqual(readJson(file));
});

test("its campaign resumes, reports no known bug again, and gives the same JSON fields", async () => {
  const folder = copyOfStored();
  const old = readJson(folder, "result.json");
  const { json, status } = await allocheck(folder, "fuzz pool.mjs --cases 330 --out campaign --resume --jobs 1 --json");
  expect([status, json.cases, json.seed, json.replayed]).toEqual([1, 330, "old", 2]);
  expect(json.failures).toMatchObject(old.failures);
  for (const [field, value] of Object.entries(old)) expect(typeof json[field]).toBe(typeof value);
});

test("its report is read", async () => {
  const { json } = await allocheck(copyOfStored(), "report campaign --out joined --json");
  const { cases, operations, failures, calls, granted } = readJson(STORED, "result.json");
  expect(json).toMatchObject({ ok: false, cases, operations, failures, calls, granted });
});

test("a program written against its exports, flags and JSON still runs", async () => {
  const cwd = copyOfStored();
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/allocheck"), "junction");
  symlinkSync(join(ROOT, "node_modules/fast-check"), join(cwd, "node_modules/fast-check"), "junction");
  expect(await must(process.execPath, ["program.mjs", CLI], { cwd })).toBe("");
});

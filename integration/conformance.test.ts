import { join } from "node:path";
import { expect, test } from "vitest";
import { operationsFromJson } from "../cases/json.ts";
import { compare, ENTRIES } from "../dist/bench/conformance/conformance.js";
import { DIFFERENCES } from "../dist/bench/conformance/differences.js";
import { playersFor } from "../dist/bench/conformance/players.js";
import { allocheck, folderWith, must, ROOT, run } from "../test/helpers.ts";

const SUBJECT = join(ROOT, "bench/conformance/subject.c");
const QUICK = ENTRIES.filter(({ name }) => !/^(LOOPS|sound-(?!10$|56$))/.test(name));

test.each(QUICK)("every player gives $name the same verdicts", async (entry) => {
  const { agreed, disputes } = await compare(entry, "1", entry.mayEndWorker ? 12 : 50, folderWith());
  expect(disputes.map(({ verdicts }) => verdicts)).toEqual([]);
  expect(Object.keys(agreed)).toEqual(entry.breaks ? expect.arrayContaining([entry.breaks]) : ["ok"]);
});

test.each(DIFFERENCES)(
  "players differ where they must: $name",
  async ({ cflags, config = {}, operations, verdicts }) => {
    const players = await playersFor({ source: SUBJECT, cflags, mayEndWorker: true }, folderWith());
    try {
      const cases = [{ config, operations: operationsFromJson(operations, "test") }];
      for (const [name, verdict] of Object.entries(verdicts))
        expect([name, ...(await players.play(name, cases))]).toEqual([name, verdict]);
      if (verdicts.library === undefined)
        await expect(players.play("library", cases)).rejects.toThrow("needs allocheck's runner");
    } finally {
      await players.close();
    }
  },
);

test("a pool that fills up between twin calls passes, and so does its exported program", async () => {
  const operations = Array.from({ length: 8 }, (_, id) => ({ op: id < 4 ? "alloc" : "reallocNull", id, size: 8 }));
  const cwd = folderWith({ "case.json": JSON.stringify({ format: 2, operations }) });
  const source = join(ROOT, "integration/fixtures/slots.c");
  expect(await allocheck(cwd, `replay case.json --target ${source} --prefix x_ --cflags=-DSLOTS=4`)).toMatchObject({
    status: 0,
  });
  await allocheck(cwd, "export case.json --as c --prefix x_ --out repro.c");
  await must("cc", ["repro.c", source, "-DSLOTS=4"], { cwd });
  expect(await run("./a.out", [], { cwd })).toMatchObject({ status: 0, stderr: "ok\n" });
  const { json } = await allocheck(
    cwd,
    `fuzz ${source} --prefix x_ --cflags=-DSLOTS=64 --cases 20000 --seed ci --jobs 1 --json`,
  );
  expect(json).toMatchObject({ ok: true, failures: [] });
});

test("a quarantine that refuses once passes a repeated case, and so does its exported program", async () => {
  const cwd = folderWith({
    "case.json": JSON.stringify({ format: 1, config: { repeat: 1000 }, operations: [{ op: "alloc", id: 0, size: 8 }] }),
    "quarantine.mjs": `export default { create() {
      let [idle, held] = [[16], []];
      const buffer = new ArrayBuffer(256);
      const alloc = (size) => (size > 16 ? null : (idle.pop() ?? (([idle, held] = [held, []]), null)));
      return { memory: () => buffer, alloc, free: (block) => held.push(block) };
    } };`,
  });
  expect(await allocheck(cwd, "replay case.json --target quarantine.mjs")).toMatchObject({ status: 0 });
  await allocheck(cwd, "export case.json --as ts --target quarantine.mjs --out repro.mjs");
  expect(await run(process.execPath, ["repro.mjs"], { cwd })).toMatchObject({ status: 0, stderr: "ok\n" });
});

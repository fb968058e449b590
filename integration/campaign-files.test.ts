import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { create } from "xmlbuilder2";
import { allocheck, CLI, folderWith, start, zooModule } from "../test/helpers.ts";

const files = {
  "bad.mjs": zooModule("tags-size-wraps-32"),
  "good.mjs": zooModule("tags-correct", 'name: "tags-size-wraps-32"'),
};

const FUZZ = "fuzz bad.mjs --seed s --cases 300 --json";

test("an expected failure does not fail a run, damaged files are named, and a fixed bug is announced", async () => {
  const cwd = folderWith(files);
  const [{ file }] = (await allocheck(cwd, `${FUZZ} --jobs 1 --fail-fast`)).json.failures;
  await allocheck(cwd, ["corpus", "expect", file, "--reason", "upstream"]);
  writeFileSync(join(cwd, "corpus/tags-size-wraps-32/cut.json"), "{");
  const known = await allocheck(cwd, `${FUZZ} --jobs 1`);
  expect(known.status).toBe(0);
  expect(known.json).toMatchObject({
    replayed: 1,
    failures: [{ expected: "upstream" }],
    notices: [expect.stringContaining("cut.json")],
  });
  expect((await allocheck(cwd, "fuzz good.mjs --cases 5 --jobs 1 --json")).json).toMatchObject({
    ok: true,
    gone: [file],
  });
});

test("SIGTERM finishes the report, the canary turns it red, and --resume goes on", async () => {
  const cwd = folderWith();
  const seed = "<&amp;\u0001]]>";
  const flags = ["fuzz", "--canary", "--jobs", "1", "--out", "out", "--seed", seed, "--json"];
  const { child, output, ended } = start(process.execPath, [CLI, ...flags, "--time", "1h"], { cwd });
  await vi.waitUntil(() => /FAIL no-overlap.*\d cases/s.test(output.stderr), 30_000);
  child.kill("SIGTERM");
  const first = JSON.parse((await ended).stdout);
  expect(first).toMatchObject({ ok: false, interrupted: true });
  expect(readdirSync(join(cwd, "out")).sort()).toEqual(["junit.xml", "report.html", "report.json", "state.json"]);
  const junit = create(readFileSync(join(cwd, "out/junit.xml"), "utf8")).toObject();
  expect(junit.testsuites.testsuite["@failures"]).toBe(String(first.failures.length));
  const cases = first.cases + 600;
  const second = await allocheck(cwd, [...flags, "--resume", "--cases", String(cases)]);
  expect(second.json).toMatchObject({
    cases,
    interrupted: false,
    failures: expect.arrayContaining([first.failures[0]]),
  });
  expect((await allocheck(cwd, "fuzz --out out --resume")).stderr).toContain(
    "was started with the target zendmm --canary",
  );
});

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import seedrandom from "seedrandom";
import { expect, onTestFinished, test, vi } from "vitest";
import { allocheck, CLI, folderWith, run, start, THI_NG, zooModule } from "../test/helpers.ts";
import { compilePool, processesIn } from "./tools.ts";

const files = { "bad.mjs": zooModule("tags-size-wraps-32") };
const essence = ({ cases, operations, failures }) => ({ cases, operations, failures });
const FUZZ = "fuzz bad.mjs --seed s --cases 300 --json";

test("the result is the same for any number of jobs, and shards add up to it", async () => {
  const [one, two, cwd] = [folderWith(files), folderWith(files), folderWith(files)];
  const whole = (await allocheck(one, `${FUZZ} --jobs 1`)).json;
  expect(whole.failures).toHaveLength(1);
  expect(essence((await allocheck(two, `${FUZZ} --jobs 2`)).json)).toEqual(essence(whole));
  await Promise.all([1, 2].map((n) => allocheck(cwd, `${FUZZ} --jobs 1 --shard ${n}/2 --out out/${n} --corpus c${n}`)));
  const joined = await allocheck(cwd, "report out --json");
  expect([joined.status, joined.json.cases, joined.json.operations, joined.json.failures.length]).toEqual([
    1,
    300,
    whole.operations,
    1,
  ]);
  expect((await allocheck(cwd, "corpus merge c1 c2 c1 --out all")).status).toBe(0);
  await allocheck(cwd, "corpus minimize all --target bad.mjs");
  expect((await allocheck(cwd, "corpus list all --json")).json.cases).toMatchObject([
    { property: "bounds", operations: 1 },
  ]);
});

test("twenty kills, each followed by --resume, lose no failure and leave no unreadable file or process", async () => {
  const cwd = folderWith();
  const random = seedrandom("kills");
  const args = ["fuzz", THI_NG, ..."--seed s --out out --resume --json".split(" ")];
  const announced = new Set();
  let cases = 0;
  for (let kill = 0; kill < 20; kill++) {
    const { child, output, ended } = start(process.execPath, [CLI, ...args, "--time", "1h"], { cwd });
    // Most kills come once it is at work, and some while it starts.
    if (kill % 5 > 0) await vi.waitUntil(() => output.stderr.includes("Fuzzing"), 30_000);
    await sleep(random() * 1800);
    child.kill("SIGKILL");
    for (const [, file] of (await ended).stderr.matchAll(/file: (.*)/g)) announced.add(file);
    for (const name of readdirSync(cwd, { recursive: true }).filter((name) => name.endsWith(".json"))) {
      expect(JSON.parse(readFileSync(join(cwd, name), "utf8")).format).toBe(1);
    }
    if (!existsSync(join(cwd, "out/state.json"))) continue;
    const { report } = JSON.parse(readFileSync(join(cwd, "out/state.json"), "utf8"));
    expect(report.failures.map(({ file }) => file)).toEqual(expect.arrayContaining([...announced]));
    expect(report.cases).toBeGreaterThanOrEqual(cases);
    cases = report.cases;
  }
  await vi.waitUntil(() => processesIn(cwd).length === 0, 10_000);
  const { json } = await allocheck(cwd, [...args, "--cases", String(cases + 200)]);
  expect(announced.size).toBeGreaterThan(0);
  expect(json).toMatchObject({ cases: cases + 200, interrupted: false, notices: [] });
  expect(json.failures.map(({ file }) => file)).toEqual(expect.arrayContaining([...announced]));
});

test("a worker that is stuck in machine code does not outlive a killed campaign", async () => {
  const cwd = folderWith({
    "loop.json": JSON.stringify({
      format: 1,
      operations: ["alloc", "free"].flatMap((op) => [0, 1].map((id) => ({ op, id, size: 500 }))),
    }),
  });
  const library = await compilePool(cwd, "LOOP", "so");
  const { child } = start(process.execPath, [CLI, "replay", "loop.json", "--target", library, "--hang-after", "1h"], {
    cwd,
  });
  onTestFinished(() => child.kill("SIGKILL"));
  // A compiler may end between being listed and being read.
  const mapsOf = (pid) => readFile(`/proc/${pid}/maps`, "utf8").catch(() => "");
  await vi.waitUntil(async () => (await Promise.all(processesIn(cwd).map(mapsOf))).join().includes("/LOOP.so"), 30_000);
  await sleep(500);
  child.kill("SIGKILL");
  await expect.poll(() => processesIn(cwd), { timeout: 10_000 }).toEqual([]);
});

test("a worker that is killed from outside costs no case and raises no alarm", async () => {
  const args = "fuzz --seed s --cases 1200 --jobs 1 --json".split(" ");
  const [cwd, calm] = [folderWith(), allocheck(folderWith(), args)];
  const { child, output, ended } = start(process.execPath, [CLI, ...args], { cwd });
  await vi.waitUntil(() => /\d cases/.test(output.stderr), { timeout: 30_000, interval: 10 });
  for (const pid of processesIn(cwd)) if (pid !== child.pid) process.kill(pid, "SIGKILL");
  expect(essence(JSON.parse((await ended).stdout))).toEqual(essence((await calm).json));
});

test("when writes fail it says so, and --resume then ends as an undisturbed run does", async () => {
  const cwd = folderWith(files);
  const args = `${FUZZ} --jobs 1 --out out --resume`.split(" ");
  // A bound on file size fails writes half way, as a full disk does.
  const cut = await run("prlimit", ["--fsize=4000", process.execPath, CLI, ...args], { cwd });
  expect(cut).toMatchObject({ status: 2, stderr: expect.stringMatching(/Cannot write out.*EFBIG/) });
  const [resumed, whole] = await Promise.all([cwd, folderWith(files)].map((folder) => allocheck(folder, args)));
  expect(essence(resumed.json)).toEqual(essence(whole.json));
  expect(readdirSync(join(cwd, "out")).sort()).toEqual(["junit.xml", "report.html", "report.json", "state.json"]);
});

import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test, vi } from "vitest";
import { allocheck, CLI, folderWith, ROOT, run, start } from "../test/helpers.ts";

const heapModule = (options, top = "") => `import { writeFileSync } from "node:fs";
import { firstFit } from ${JSON.stringify(pathToFileURL(join(ROOT, "test/first-fit.mjs")).href)};
const sleep = (ms) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
${top}
export default { create: () => firstFit({ bytes: 2 ** 14, ${options} }) };`;
const SLOW = heapModule("hook: () => sleep(150)");
const NEVER_LOADS = heapModule("", 'writeFileSync("pid", String(process.pid)); for (;;);');
/** These tell seconds from minutes. The rest is room for a busy machine. */
const LATE_MS = 15_000;
const PATIENT = { timeout: 60_000 };

async function timed(promise) {
  const startTime = performance.now();
  return { ...(await promise), isLate: performance.now() - startTime > LATE_MS };
}

test("a pass says what it rests on, and a report with a shard missing is none", async () => {
  const cwd = folderWith({ "fit.mjs": heapModule("") });
  const { stdout } = await allocheck(cwd, "fuzz fit.mjs --cases 60 --shard 1/2 --jobs 1 --out a");
  expect(stdout).toMatch(/\n {2}calls: alloc, free\n {2}granted: [\d.]+% of requests\n.*--coalesces/s);
  expect(readFileSync(join(cwd, "a/report.html"), "utf8")).toContain("not tried: realloc");
  const joined = await allocheck(cwd, "report a --out all --json");
  expect(joined).toMatchObject({ status: 2, json: { ok: false, error: "No report for shard 2/2." } });
  expect(readFileSync(join(cwd, "all/junit.xml"), "utf8")).toContain('errors="1"');
});

test("a run that checked nothing is not ok, on disk either", async () => {
  const cwd = folderWith({
    "fit.mjs": heapModule("hook: () => 0"),
    "a.json": '{"format":1,"operations":[{"op":"free","id":1}]}',
  });
  for (const command of ["fuzz fit.mjs --cases 5 --jobs 1 --out a --json", "replay a.json --json"])
    expect(await allocheck(cwd, command)).toMatchObject({ status: 2, json: { ok: false } });
  expect(JSON.parse(readFileSync(join(cwd, "a/report.json"), "utf8")).ok).toBe(false);
});

test("the search steers around a known bug, the same with any jobs, and a steered case replays by its number", async () => {
  const hook = `hook: ((calls) => (_, size) => {
    if (size > 2 ** 15) throw new Error("vast");
    if (++calls > 4 && size === 1234) throw new Error("deep");
  })(0)`;
  const cwd = folderWith({ "fit.mjs": heapModule(hook) });
  const fuzz = (jobs) => allocheck(cwd, `fuzz fit.mjs --cases 400 --seed s --jobs ${jobs} --corpus c${jobs} --json`);
  const [one, two] = [(await fuzz(1)).json, (await fuzz(2)).json];
  const found = ({ failures }) => failures.map(({ message, case: number }) => [message, number]);
  expect(found(two)).toEqual(found(one));
  const deep = one.failures.find(({ message }) => message.includes("deep"));
  expect(deep.case).toBeGreaterThan(2 ** 35);
  const again = await allocheck(cwd, `replay --target fit.mjs --seed s --case ${deep.case} --json`);
  expect(again.json.failures).toMatchObject([{ message: deep.message }]);
});

test("a bug that ends the process does not use up the run", async () => {
  const hook =
    'hook(_, size) { if (size > 2 ** 15) { writeFileSync("deaths", "x", { flag: "a" }); process.exit(3); } }';
  const cwd = folderWith({ "fit.mjs": heapModule(hook) });
  const deathsAfter = async (flags) => {
    await allocheck(cwd, `fuzz fit.mjs --seed s --jobs 1 --out a ${flags}`);
    return readFileSync(join(cwd, "deaths"), "utf8").length;
  };
  const first = await deathsAfter("--cases 30");
  expect((await deathsAfter("--cases 330 --resume")) - first).toBeLessThan(4);
});

test("memory spent on serving a vast request is no crash", async () => {
  const hook =
    "hook(_, size) { if (size >= 2 ** 31 && size < 2 ** 33) for (let kept = []; ; ) kept.push(Buffer.alloc(2 ** 24, 1)); }";
  const cwd = folderWith({ "fit.mjs": heapModule(hook) });
  const { json } = await allocheck(cwd, "fuzz fit.mjs --cases 30 --seed s --jobs 1 --max-memory 256M --json");
  expect(json).toMatchObject({ ok: true, cases: 30, notices: [expect.stringContaining("honestly")] });
});

test("a limit on address space is our error", async () => {
  const command = ["-c", 'ulimit -v 8000000; exec "$@"', "sh", process.execPath, CLI, "fuzz", "--jobs", "1"];
  const result = await run("sh", command, { cwd: folderWith(), env: { ZEND_MM_MEM_TYPE: "wasm" } });
  expect(result).toMatchObject({ status: 2, stdout: "", stderr: expect.stringContaining("ulimit -v") });
});

test.each([
  [SLOW, 0, /probing.*too slow to be probed.*Very little/s],
  [NEVER_LOADS, 2, /loading.*Cannot load fit.mjs: it had not finished/s],
  [heapModule("hook: (_, size) => void (size > 2 ** 20 && sleep(1e6))"), 2, /had not returned when the time was up/],
])("time is kept, and progress is shown (%#)", async (text, status, words) => {
  const result = await timed(
    allocheck(folderWith({ "fit.mjs": text }), "fuzz fit.mjs --time 2s --hang-after 1h --seed s --jobs 1"),
  );
  expect(result).toMatchObject({ isLate: false, status, stderr: expect.stringMatching(words) });
});

test.each(["SIGTERM", "SIGKILL"])("%s ends a run whose target spins, and its workers", async (signal) => {
  const cwd = folderWith({ "fit.mjs": NEVER_LOADS });
  const { child, ended } = start(process.execPath, [CLI, "fuzz", "fit.mjs", "--time", "1h", "--jobs", "1"], { cwd });
  const pid = await vi.waitUntil(() => existsSync(join(cwd, "pid")) && readFileSync(join(cwd, "pid"), "utf8"), PATIENT);
  child.kill(signal);
  expect(await timed(ended)).toMatchObject({ isLate: false, status: signal === "SIGTERM" ? 2 : null });
  const stateOf = () => run("ps", ["-o", "stat=", "-p", pid]);
  await vi.waitFor(async () => expect((await stateOf()).stdout).toMatch(/^(Z.*)?\s*$/), { timeout: LATE_MS });
});

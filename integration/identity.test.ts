import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { fingerprintOf } from "../dist/engine/identity.js";
import { ProcessExecutor } from "../dist/engine/workers/process-executor.js";
import { launchFor } from "../dist/targets/launch.js";
import { allocheck, built, CLI, folderWith, start } from "../test/helpers.ts";

const pool = (stride) => `export function create() {
  const buffer = new ArrayBuffer(65536);
  const idle = Array.from({ length: 1023 }, (_, index) => ${stride} * (index + 1));
  return { memory: () => buffer, alloc: (size) => (size <= 64 && idle.pop()) || 0, free: (at) => void idle.push(at) };
}`;
const PROJECT = { "main.mjs": 'import { create } from "./pool.mjs"; export default { create };', "pool.mjs": pool(64) };

async function identify(folder, entry) {
  const executor = new ProcessExecutor(await launchFor({ target: join(folder, entry) }, 2 ** 31));
  return executor.identify().finally(() => executor.close());
}

test.each(["main.mjs", "main.ts"])("all the code that %s loads is found, and none of allocheck's", async (entry) => {
  const loaded = {
    [entry]: `import { readFileSync } from "node:fs";
      import { defineTarget } from ${built("index.js")};
      import { create } from "./pool.mjs";
      import old from "./old.cjs";
      import ${JSON.stringify(entry === "main.ts" ? "./part.ts" : "./part.mjs")};
      await import("./" + "a b%23.mjs".replace("%23", ""));
      for (const name of ["glued.wasm", "notes.txt"]) readFileSync(new URL(name, import.meta.url));
      export default defineTarget({ create: () => (old.later(), create()) });`,
    [entry === "main.ts" ? "part.ts" : "part.mjs"]: "export const unused = 1;",
    "pool.mjs": pool(64),
    "a b.mjs": "export {};",
    "old.cjs": 'require("./sizes.json"); require("theirs"); exports.later = () => require("./lazy.cjs");',
    "sizes.json": "[]",
    "lazy.cjs": "",
    "node_modules/theirs/index.js": "",
    "glued.wasm": "\0asm\x01\0\0\0",
  };
  const [here, there] = [0, 1].map(() => folderWith({ ...loaded, "notes.txt": "x", "unused.mjs": "" }));
  const [first, second] = await Promise.all([here, there].map((folder) => identify(folder, entry)));
  expect(first.files.map((file) => file.slice(here.length + 1)).sort()).toEqual(Object.keys(loaded).sort());
  expect(fingerprintOf(second)).toBe(fingerprintOf(first));
  writeFileSync(join(there, "lazy.cjs"), ";");
  expect(fingerprintOf(second)).not.toBe(fingerprintOf(first));
});

test("a resumed campaign checks code that has changed, and replays its failures", async () => {
  const cwd = folderWith(PROJECT);
  const resume = () =>
    allocheck(cwd, "fuzz main.mjs --cases 20 --jobs 1 --seed s --out out --resume --fail-fast --json");
  expect((await resume()).status).toBe(0);
  const same = await resume();
  expect([same.json.cases, same.stderr]).toEqual([20, expect.stringContaining("no new case is run")]);
  writeFileSync(join(cwd, "pool.mjs"), pool(32));
  const broken = await resume();
  expect([broken.status, broken.json.notices[0]]).toEqual([1, expect.stringContaining("The target has changed")]);
  writeFileSync(join(cwd, "pool.mjs"), pool(64));
  const { json } = await resume();
  expect(json).toMatchObject({ ok: true, failures: [], cases: 20, replayed: 1 });
  expect(json.notices[1]).toContain(`${broken.json.failures[0].file}, no longer fails`);
});

test("a folder in use is refused, even while its owner is suspended, but not once that is killed", async () => {
  const cwd = folderWith(PROJECT);
  const fuzz = "fuzz main.mjs --jobs 1 --out out";
  const { child, output, ended } = start(process.execPath, [CLI, ...`${fuzz} --time 1h`.split(" ")], { cwd });
  onTestFinished(() => child.kill("SIGKILL"));
  await vi.waitUntil(() => /[1-9][\d,]* cases/.test(output.stderr), 60_000);
  child.kill("SIGSTOP");
  const stored = () => ["state.json", "report.json"].map((name) => readFileSync(join(cwd, "out", name), "utf8"));
  const refused = [2, expect.stringContaining(`out is in use by another allocheck (process ${child.pid})`)];
  const before = stored();
  for (const command of [`${fuzz} --cases 1`, "report out --out out"]) {
    const { status, stderr } = await allocheck(cwd, command);
    expect([status, stderr]).toEqual(refused);
  }
  expect(stored()).toEqual(before);
  child.kill("SIGKILL");
  await ended;
  const cases = JSON.parse(before[0]).report.cases + 200;
  expect((await allocheck(cwd, `${fuzz} --resume --cases ${cases} --json`)).json).toMatchObject({ ok: true, cases });
});

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { allocheck, CLI, folderWith, run, start, zooModule } from "../test/helpers.ts";

const POOL = `() => {
  const buffer = new ArrayBuffer(65536);
  const idle = Array.from({ length: 1023 }, (_, index) => 64 * (index + 1));
  return { memory: () => buffer, alloc: (size) => (size <= 64 && idle.pop()) || 0, free: (at) => void idle.push(at) };
}`;
const TRACE = "0\n1\n2\n1\na 0 8\nf 0\n";
const shell = (cwd, line) =>
  run("bash", ["-c", line.replaceAll("allocheck", '"$0" "$1"'), process.execPath, CLI], { cwd });
const malloclab = (lines) => `0\n1\n${lines.length}\n1\n${lines.join("\n")}\n`;

/** Each process adds its peak, in KiB, to the file `peaks`; a worker does so whenever it answers. */
const PEAKS = `const note = () => require("fs").appendFileSync("peaks", process.pid + " " + process.resourceUsage().maxRSS + "\\n");
const { send } = process;
if (send) process.send = function (...values) { note(); return send.apply(this, values); };
process.on("exit", note);`;

async function measured(cwd, args) {
  writeFileSync(join(cwd, "peaks.cjs"), PEAKS);
  const result = await allocheck(cwd, args, { NODE_OPTIONS: "--require ./peaks.cjs" });
  const lines = readFileSync(join(cwd, "peaks"), "utf8").trim().split("\n");
  const peaks = new Map(lines.map((line) => line.split(" ").map(Number)));
  return { ...result, processCount: peaks.size, megabytes: [...peaks.values()].reduce((a, b) => a + b) / 1024 };
}

test.each([
  ["tsc.cjs", `Object.defineProperty(exports, "__esModule", { value: true }); exports.default = { create: ${POOL} };`],
  ["plain.cts", `module.exports = { create: ${POOL} };`],
])("the target of %s is found", async (name, text) => {
  const { json } = await allocheck(folderWith({ [name]: text, trace: TRACE }), `replay trace --target ${name} --json`);
  expect(json).toMatchObject({ ok: true, operations: 2 });
});

test("pipes and standard input are read, gzipped or not", async () => {
  const cwd = folderWith({ "trace.gz": gzipSync(TRACE) });
  const piped = await shell(cwd, "allocheck replay --json <(cat trace.gz | allocheck import /dev/stdin)");
  expect(JSON.parse(piped.stdout)).toMatchObject({ ok: true, operations: 2 });
  const { child, ended } = start(process.execPath, [CLI, "import", "-"], { cwd });
  child.stdin.end(TRACE);
  expect(JSON.parse((await ended).stdout).operations).toHaveLength(2);
});

test.each(["replay trace --json", "import trace"])("%s fails when its output is lost", async (command) => {
  const { status, stderr } = await shell(folderWith({ trace: TRACE }), `allocheck ${command} >/dev/full`);
  expect([status, stderr.match(/Cannot write the output: ENOSPC/g)?.length]).toEqual([2, 1]);
});

test("a missing TMPDIR is named", async () => {
  const cwd = folderWith();
  const { status, stderr } = await allocheck(cwd, "fuzz --cases 1", { TMPDIR: join(cwd, "gone") });
  expect([status, stderr]).toEqual([2, expect.stringMatching(/^Cannot use the temporary folder .*gone.*TMPDIR/)]);
});

test("each skipped operation is put down to its own cause", async () => {
  const operations = [
    ...[100, 5000].flatMap((size, id) => [
      { op: "alloc", id, size },
      { op: "free", id },
    ]),
    { op: "free", id: 7 },
    { op: "gc" },
  ];
  const files = {
    "pool.mjs": `export default { create: ${POOL} };`,
    "c.json": JSON.stringify({ format: 1, operations }),
  };
  const { json } = await allocheck(folderWith(files), "replay c.json --target pool.mjs --max-size 1000 --json");
  expect(json.notices.find((text) => text.includes("skipped")).split("; ")).toEqual([
    "c.json: skipped 1 operation larger than the target may be asked for",
    "1 operation on blocks that were too large to ask for",
    "1 operation that named no live block",
    "1 operation because the target has no gc",
    "1 operation on blocks that were lost because the target refused 1 request",
  ]);
});

test("a gzipped case of 17 million operations is refused without being held", async () => {
  const million = gzipSync('{"op":"gc"},'.repeat(1_000_000));
  const parts = [gzipSync('{"format":1,"operations":['), ...Array(17).fill(million), gzipSync('{"op":"gc"}]}')];
  const { status, stderr, megabytes } = await measured(folderWith({ "c.gz": Buffer.concat(parts) }), "replay c.gz");
  expect([status, stderr]).toEqual([2, expect.stringContaining("more than 16,000,000 operations")]);
  expect(megabytes).toBeLessThan(250);
});

test("two million operations replay in little memory, and a failure at their end is found", async () => {
  const pairs = Array.from({ length: 1_000_000 }, (_, id) => `a ${id} ${id % 64 || 1}\nf ${id}`);
  const files = { long: malloclab(pairs), "bad.mjs": zooModule("tags-size-wraps-32") };
  const cwd = folderWith({ ...files, late: malloclab([...pairs.slice(0, 50_000), `a 0 ${2 ** 32 - 4}`]) });
  const { json, megabytes, processCount } = await measured(cwd, "replay long --json");
  expect([json.ok, json.operations, processCount]).toEqual([true, 2_000_000, 2]);
  expect(megabytes).toBeLessThan(400);
  const late = await allocheck(cwd, "replay late --target bad.mjs --json");
  expect(late.json.failures).toMatchObject([{ property: "bounds", operations: 100_001 }]);
});

test("a block that grows thousands of times is checked whole now and then, not each time", async () => {
  // It counts the resizes after which a word deep inside the block was written, and loses that word from some size on.
  const target = (losesFrom) => `export default { create() {
    const words = new Int32Array(2 ** 20);
    let [last, writes] = [0, 0];
    return { memory: () => words.buffer, alloc: (size) => (size === 65536 ? 8 : 0), free() {}, realloc(at, size) {
      if (words[1000] !== last && ++writes > 400) throw new Error("written each time");
      if (size > ${losesFrom}) words[1000] = 0;
      last = words[1000];
      return at;
    } };
  } };`;
  const steps = Array.from({ length: 4000 }, (_, step) => `r 0 ${65536 + 128 * step}`);
  const cwd = folderWith({
    "sound.mjs": target(2 ** 30),
    "lossy.mjs": target(500_000),
    t: malloclab(["a 0 65536", ...steps]),
  });
  expect((await allocheck(cwd, "replay t --target sound.mjs --json")).json).toMatchObject({
    ok: true,
    operations: 4001,
  });
  expect((await allocheck(cwd, "replay t --target lossy.mjs --json")).json.failures).toMatchObject([
    { property: "contents" },
  ]);
});

import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { allocheck, CLI, folderWith, must, ROOT, start } from "../test/helpers.ts";
import { processesIn } from "./tools.ts";

const FIXTURES = join(ROOT, "integration/fixtures");
const RUNNER = join(ROOT, "targets/native");
const FLAGS = ["--seed", "ci", "--jobs", "1", "--json"];

/** `target` is a fixture, the name of one of its faults, and any flags. */
function targetArguments(target) {
  const [file, fault, ...flags] = target.split(" ");
  return [join(FIXTURES, file), "--cflags", `-DFAULT=${fault}`, ...flags];
}

test.each([
  "arena.c NONE --sanitize address,undefined",
  "arena.c TRAPS --traps-to-refuse --arena 4K..64K",
  "paged.c GIVES_UP",
  "paged.c NEEDS_INIT --init start_up",
  "paged.c FILLS --max-memory 256M",
])("no false alarm on %s", async (target) => {
  const { json } = await allocheck(folderWith(), ["fuzz", ...targetArguments(target), "--cases", "60", ...FLAGS]);
  expect(json).toMatchObject({ ok: true, cases: 60, failures: [] });
});

test.each([
  ["arena.c ODD_START", /^(bounds|integrity|usable-size)$/, "--arena-alignment", { arenaOffset: expect.any(Number) }],
  ["arena.c READS_PAST_END", /^integrity$/, "past the end of the arena", { arenaSize: 4096 }, "allocheck_create"],
  ["arena.c REGION_BELOW", /^(bounds|integrity|usable-size|no-overlap)$/, "", {}],
  ["arena.c DIRTY_ARENA", /^leak-accounting$/, "live blocks", { arenaFill: 255 }],
  ["arena.c NARROW_SIZE --arena 5G..6G", /^usable-size$/, "usable size of block", {}],
  ["arena.c STATISTICS", /^crash$/, "SIGSEGV on touching 0x0", {}, "allocheck_poke"],
  ["arena.c SHIFT --sanitize undefined", /^sanitizer$/, "left shift of 1 by 31", {}, "allocheck_malloc"],
  ["arena.c THRESHOLD --arena 128K..1M", /^usable-size$/, "the 70001 asked for", {}],
  ["arena.c LOOP --hang-after 0.1s", /^hang$/, "had not returned", {}, "allocheck_malloc"],
  ["arena.c LOSES_TAIL", /^reclaim$/, "which a fresh heap gives", {}],
  ["paged.c UNCHECKED_MAP", /^crash$/, "MAP_FAILED", { failSystemCallAt: expect.any(Number) }, "malloc"],
  ["paged.c COPIES_TOO_MUCH", /^crash$/, "past the end of block #0", {}, "realloc"],
  ["paged.c USES_UNMAPPED", /^integrity$/, "given back", {}, "free"],
  ["paged.c DISCARDS_LIVE", /^contents$/, "under the live block", {}],
  ["paged.c FIRST_CALL", /^zeroed$/, "after calloc", {}],
  ["paged.c OPTION --env PAGED_MODE=tight,loose", /./, "", { env: { PAGED_MODE: "tight" } }],
  ["paged.c NEEDS_INIT", /^crash$/, "--init", {}, "malloc"],
])("%s is found and shrunk, and its settings replay", async (target, property, words, config, frame) => {
  const cwd = folderWith();
  const [file, ...flags] = targetArguments(target);
  const { status, json } = await allocheck(cwd, ["fuzz", file, ...flags, "--cases", "3000", "--fail-fast", ...FLAGS]);
  const [failure] = json.failures;
  expect(status).toBe(1);
  expect(failure).toMatchObject({
    property: expect.stringMatching(property),
    message: expect.stringContaining(words),
  });
  expect(JSON.parse(readFileSync(resolve(cwd, failure.file), "utf8")).config ?? {}).toMatchObject(config);
  expect(failure.operations).toBeLessThanOrEqual(8);
  if (frame) expect(failure.stack).toContainEqual(expect.stringMatching(new RegExp(`^${frame} \\(.*\\.c:\\d+\\)$`)));
  if (Object.keys(config).length === 0) return;
  // The case itself holds the environment.
  const replayFlags = flags.slice(0, flags.includes("--env") ? 2 : undefined);
  const replayed = await allocheck(cwd, ["replay", failure.file, "--target", file, ...replayFlags, "--json"]);
  expect(replayed.json.failures).toMatchObject([{ property: failure.property, message: failure.message }]);
});

test.each(["gcc", "clang"])(
  "a library that %s built with AddressSanitizer, and that cannot be opened",
  async (compiler) => {
    const cwd = folderWith();
    mkdirSync(join(cwd, "a folder"));
    const flags = [
      "-g",
      "-shared",
      "-fPIC",
      "-fno-builtin",
      "-fsanitize=address",
      "-ftls-model=initial-exec",
      "-Wl,-z,nodlopen",
    ];
    await must(compiler, [...flags, "-DFAULT=OVERRUNS_TABLE", join(FIXTURES, "paged.c"), "-o", "a folder/paged.so"], {
      cwd,
    });
    const { json } = await allocheck(cwd, ["fuzz", "a folder/paged.so", "--cases", "500", "--fail-fast", ...FLAGS]);
    expect(json.failures).toMatchObject([
      {
        property: "sanitizer",
        message: expect.stringContaining("global-buffer-overflow"),
        stack: [expect.stringContaining("paged.c:")],
      },
    ]);
  },
);

const SLOTS = `#include "size.h"
const size_t allocheck_alignment = 1;
static char slots[64][9];
static bool isTaken[64];
void *allocheck_malloc(void *, size_t size) {
  static bool hasGoneDeep;
  if (!hasGoneDeep) [] { volatile char frame[3 << 20]; frame[0] = frame[sizeof frame - 1] = 1; }();
  hasGoneDeep = true;
  for (int at = 0; at < 64 && size <= SIZE; at++) if (!isTaken[at]) return isTaken[at] = true, slots[at];
  return nullptr;
}
void allocheck_free(void *, void *block) { isTaken[(static_cast<char *>(block) - slots[0]) / 9] = false; }`;

test("C++ needs no extern, may use a deep stack, and is built again when a header changes", async () => {
  const cwd = folderWith({ "slots.cpp": SLOTS, "size.h": "#define SIZE 9" });
  const fuzz = () => allocheck(cwd, "fuzz slots.cpp --cases 60 --fail-fast --seed ci --jobs 1");
  expect(await fuzz()).toMatchObject({ status: 0 });
  writeFileSync(join(cwd, "size.h"), "#define SIZE 10");
  expect(await fuzz()).toMatchObject({ status: 1, stdout: expect.stringContaining("alloc(10)") });
  writeFileSync(join(cwd, "size.h"), "#error no size");
  expect(await fuzz()).toMatchObject({ status: 2, stderr: expect.stringMatching(/size\.h:1:.*no size/) });
});

test("without a compiler, a library gets fewer checks and a notice, and a source file an error", async () => {
  const cwd = folderWith();
  const env = { CC: "no-such-compiler" };
  const { json } = await allocheck(
    cwd,
    ["fuzz", "libjemalloc.so.2", "--cases", "20", "--max-size", "1M", ...FLAGS],
    env,
  );
  expect(json).toMatchObject({ ok: true, notices: expect.arrayContaining([expect.stringContaining("fewer checks")]) });
  expect(await allocheck(cwd, ["fuzz", join(FIXTURES, "arena.c")], env)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("no-such-compiler"),
  });
});

test("a case cannot set a variable that loads code", async () => {
  const config = { env: { LD_PRELOAD: "other.so" } };
  const cwd = folderWith({ "case.json": JSON.stringify({ format: 2, config, operations: [] }) });
  expect(await allocheck(cwd, "replay case.json --target libc.so.6")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("loads code"),
  });
});

test("no runner outlives a command that is killed while the target hangs", async () => {
  const cwd = folderWith();
  const { child, ended } = start(process.execPath, [CLI, "fuzz", ...targetArguments("arena.c LOOP"), "--jobs", "1"], {
    cwd,
  });
  const nameOf = (pid) => (existsSync(`/proc/${pid}`) ? readFileSync(`/proc/${pid}/comm`, "utf8") : "");
  // Two supervisors, each with its player.
  while (processesIn(cwd).filter((pid) => nameOf(pid).startsWith("allocheck-")).length < 4) await setTimeout(50);
  await setTimeout(500);
  child.kill("SIGKILL");
  await ended;
  await expect.poll(() => processesIn(cwd), { timeout: 15_000 }).toEqual([]);
});

test("a signal does not lose the count of a long batch", async () => {
  const cwd = folderWith({
    "slow.c": `#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>
void *allocheck_malloc(void *heap, size_t size) {
  static int count;
  if (size > 256) return NULL;
  if (++count > 1000) close(creat("busy", 0600)), usleep(5000);
  return malloc(size);
}
void allocheck_free(void *heap, void *block) { free(block); }`,
  });
  const flags = ["--time", "1h", "--max-size", "256", "--no-os-faults", ...FLAGS];
  const { child, output, ended } = start(process.execPath, [CLI, "fuzz", "slow.c", ...flags], { cwd });
  await expect.poll(() => output.stderr, { timeout: 120_000 }).toContain("Fuzzing");
  rmSync(join(cwd, "busy"), { force: true });
  await expect.poll(() => existsSync(join(cwd, "busy")), { timeout: 120_000 }).toBe(true);
  child.kill("SIGINT");
  const { interrupted, operations } = JSON.parse((await ended).stdout);
  expect([interrupted, operations > 0]).toEqual([true, true]);
});

const filesIn = (...folders) =>
  folders.flatMap((folder) => readdirSync(join(RUNNER, folder)).map((name) => join(RUNNER, folder, name)));
const sourcesIn = (...folders) => filesIn(...folders).filter((file) => file.endsWith(".c"));
const STRICT = ["-std=gnu11", "-D_GNU_SOURCE", "-DSCHEDULED", "-Wall", "-Wextra", "-Werror"];

test.each(["gcc", "clang"])("the runner is formatted, and %s has no warning for it", async (compiler) => {
  expect(await must("clang-format", ["--dry-run", "--Werror", ...filesIn("player", "runner", "standalone")])).toBe("");
  expect(await must(compiler, [...STRICT, "-fsyntax-only", ...sourcesIn("player", "runner")])).toBe("");
});

test("the runner's files form no circle, and share no variable but the thread's own", async () => {
  const cwd = folderWith();
  await must("gcc", [...STRICT, "-fvisibility=hidden", "-c", ...sourcesIn("player", "runner")], { cwd });
  const listing = await must("nm", ["-A", "-g", ...readdirSync(cwd)], { cwd });
  const symbols = [...listing.matchAll(/^(\w+)\.o:\w*\s+(\w) (\w+)$/gm)].map(([, file, kind, name]) => ({
    file,
    kind,
    name,
  }));
  expect(symbols.filter(({ kind }) => /[BCD]/.test(kind)).map(({ name }) => name)).toEqual(["taker"]);
  // What stands in for the C library is meant for the target.
  const hidden = await must("readelf", ["-sW", ...readdirSync(cwd)], { cwd });
  const isOurs = (name) => new RegExp(`HIDDEN +\\d+ ${name}$`, "m").test(hidden);
  const homes = new Map(
    symbols.filter(({ kind, name }) => kind !== "U" && isOurs(name)).map(({ file, name }) => [name, file]),
  );
  const edges = symbols
    .filter(({ kind, name }) => kind === "U" && homes.has(name))
    .map(({ file, name }) => `${file} ${homes.get(name)}`);
  expect(edges).toContain("operations blocks");
  writeFileSync(join(cwd, "edges"), edges.join("\n"));
  await must("tsort", ["edges"], { cwd });
});

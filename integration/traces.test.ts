import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { allocheck, folderWith, must, ROOT } from "../test/helpers.ts";

const VALGRIND = ["--trace-malloc=yes", "--log-file=trace"];

test.each([
  [
    "mtrace",
    (cwd) => must("./program", [], { cwd, env: { LD_PRELOAD: "libc_malloc_debug.so.0", MALLOC_TRACE: "trace" } }),
  ],
  ["valgrind", (cwd) => must("valgrind", [...VALGRIND, "./program"], { cwd })],
])("%s records a program, and the import has its calls in order", async (format, record) => {
  const cwd = folderWith();
  await must("clang++", ["-std=c++17", "-gdwarf-4", join(ROOT, "integration/fixtures/program.cpp"), "-o", "program"], {
    cwd,
  });
  await record(cwd);
  const { stdout, stderr } = await allocheck(cwd, "import trace");
  const { operations } = JSON.parse(stdout);
  const calls = operations.slice(operations.findIndex(({ size }) => size === 1001));
  expect(stderr).toContain(`(${format})`);
  expect(
    calls.slice(0, 7).map(({ op, id, size, count = 1 }) => [op === "free", id - calls[0].id, size * count || 0]),
  ).toEqual([
    [false, 0, 1001],
    [false, 0, 70001],
    [false, 1, 1001],
    [false, 2, 192],
    [true, 2, 0],
    [false, 3, 1003],
    [true, 3, 0],
  ]);
});

test("valgrind's log of a real program imports as many blocks as valgrind counts, and replays", async () => {
  const cwd = folderWith();
  await must("valgrind", [...VALGRIND, "ls", "-lR", "/usr/include"], { cwd });
  const counted = Number(
    /total heap usage: ([\d,]+) allocs/.exec(readFileSync(join(cwd, "trace"), "utf8"))[1].replaceAll(",", ""),
  );
  const { operations } = JSON.parse((await allocheck(cwd, "import trace")).stdout);
  expect(operations.filter(({ op }) => op !== "free")).toHaveLength(counted);
  for (const target of ["zendmm", "libjemalloc.so.2"]) {
    expect((await allocheck(cwd, `replay trace --target ${target} --json`)).json).toMatchObject({
      ok: true,
      operations: operations.length,
    });
  }
});

import { join } from "node:path";
import { expect, test } from "vitest";
import { buildDlmalloc } from "../bench/heap/dlmalloc.ts";
import { allocheck, folderWith, must, run } from "../test/helpers.ts";
import { compilePool } from "./tools.ts";

const FLAGS = "--seed ci --jobs 1 --json";

test.each(["libc.so.6", "libmimalloc.so.2 --prefix mi_", "libjemalloc.so.2", "dlmalloc.wasm"])(
  "no false alarm on %s",
  async (target) => {
    const cwd = folderWith();
    buildDlmalloc(join(cwd, "dlmalloc.wasm"));
    const { json } = await allocheck(cwd, `fuzz ${target} --cases 1500 ${FLAGS}`);
    expect(json).toMatchObject({ ok: true, cases: 1500 });
    expect(json.failures.filter(({ expected }) => !expected?.startsWith("mimalloc 2.0.9"))).toEqual([]);
  },
);

test.each(
  ["so", "wasm"].flatMap((ending) => [
    ["OVERLAP", ending, "no-overlap"],
    ["SEGFAULT", ending, "crash"],
    ["LOOP", ending, "hang"],
  ]),
)("%s in a .%s is found as %s, replays, and shows in the exported C program", async (fault, ending, property) => {
  const cwd = folderWith();
  const target = await compilePool(cwd, fault, ending);
  const { status, json } = await allocheck(cwd, `fuzz ${target} --cases 2000 --fail-fast --hang-after 1s ${FLAGS}`);
  const [failure] = json.failures;
  expect([status, failure.property, failure.operations <= 10]).toEqual([1, property, true]);
  expect((await allocheck(cwd, `${failure.replay.replace("allocheck ", "")} --json`)).json.failures).toMatchObject([
    { property },
  ]);
  await allocheck(cwd, `export ${failure.file} --as c --out repro.c`);
  const reproduce = async (variant) => {
    await must("clang", ["-Wall", "-Werror", "repro.c", await compilePool(cwd, variant, "so"), "-o", "repro"], { cwd });
    return run("./repro", [], { cwd });
  };
  expect((await reproduce(fault)).stderr).toContain(`FAIL ${property}`);
  expect(await reproduce("SOUND")).toMatchObject({ status: 0, stderr: "ok\n" });
});

test("a library that prints, and whose calloc is only libc's, passes", async () => {
  const cwd = folderWith();
  const target = await compilePool(cwd, "CHATTY", "so");
  expect((await allocheck(cwd, `fuzz ${target} --cases 60 ${FLAGS}`)).json).toMatchObject({ ok: true, failures: [] });
  expect(await allocheck(cwd, `fuzz ${target} --calloc calloc`)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("does not itself define calloc"),
  });
});

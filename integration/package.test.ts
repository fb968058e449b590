import { copyFileSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { folderWith, must, ROOT, run } from "../test/helpers.ts";

const { devDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const tool = (name) => join(ROOT, "node_modules/.bin", name);

const USER_FILES = {
  "package.json": '{ "type": "module", "private": true }',
  "tsconfig.json": JSON.stringify({
    compilerOptions: { strict: true, module: "nodenext", noEmit: true, types: ["node"] },
    files: ["user.ts"],
  }),
  "bump.mjs": "export default { create: () => ({ capacity: 64, alloc: () => 0, free() {} }) };",
  "user.ts": `import { type CheckResult, checkAllocator, defineTarget } from "allocheck";
    import { createRuntime } from "allocheck/runtime";
    import { createHeap } from "allocheck/zendmm";
    export const target = (alignment: number) => defineTarget({ alignment, create() {
      const heap = createHeap({ capacity: "1M" });
      return { memory: () => heap.bytes.buffer, alloc: (size) => (size < 99 && heap.usage < 9999 ? heap.emalloc(size) : 0), free: (pointer) => heap.efree(pointer) };
    } });
    export const limit: string = createRuntime().iniString("memory_limit");
    export const check = (): Promise<CheckResult> => checkAllocator(target(8));
    // @ts-expect-error: the types are real ones
    export const misuse = () => createHeap({ storage: "tape" });`,
  "user.test.ts": `import { assertAllocator } from "allocheck";
    import { expect, test } from "vitest";
    import { limit, target } from "./user.ts";
    test("runtime", () => expect(limit).toBe("128M"));
    test("sound", { timeout: 60000 }, () => assertAllocator(target(8), { cases: 20 }));
    test("faulty", { timeout: 60000 }, () => expect(assertAllocator(target(64))).rejects.toThrow("FAIL alignment"));`,
};

/** Installs the package in an empty folder, and uses it as a stranger would. */
async function installAndUse(source) {
  const cwd = folderWith(USER_FILES);
  const others = ["vitest", "@types/node"].map((name) => `${name}@${devDependencies[name]}`);
  await must("npm", ["install", "--prefer-offline", "--no-audit", source, ...others], { cwd });
  expect(JSON.parse(await must("npx", ["allocheck", "fuzz", "--cases", "20", "--json"], { cwd }))).toMatchObject({
    ok: true,
    cases: 20,
  });
  await must(tool("tsc"), [], { cwd });
  expect(await must("npx", ["vitest", "run"], { cwd, env: { NO_COLOR: "1" } })).toContain("3 passed");
  const shipped = readdirSync(join(cwd, "node_modules/allocheck"), { recursive: true }).filter(
    (name) => !name.startsWith("node_modules"),
  );
  expect(shipped.filter((name) => /\.test\.|\.tsv$|^(dist\/bench|corpus|test|integration)/.test(name))).toEqual([]);
  return cwd;
}

test("the tarball passes publint and works, also without koffi", async () => {
  const folder = folderWith();
  // Other tests are using dist/, so it is packed from a copy.
  await must("cp", [
    "-r",
    ...["dist", "docs", "include", "package.json", "README.md", "LICENSE"].map((name) => join(ROOT, name)),
    folder,
  ]);
  await must("npm", ["pkg", "delete", "scripts.prepare"], { cwd: folder });
  const tarball = join(folder, (await must("npm", ["pack", "--silent"], { cwd: folder })).trim());
  await must(tool("publint"), ["--strict", tarball]);
  const cwd = await installAndUse(tarball);

  expect(existsSync(join(cwd, "node_modules/allocheck/include/allocheck.h"))).toBe(true);
  // The runner is built from the tarball's own sources, and coverage has only the tarball's dependencies.
  const check = async (...words) => {
    const flags = ["--coverage", "--seed=1", "--cases=2000", "--fail-fast", "--jobs=1", "--json"];
    const env = { ALLOCHECK_CACHE: join(cwd, "cache") };
    return JSON.parse((await run("npx", ["allocheck", "fuzz", ...words, ...flags], { cwd, env })).stdout);
  };
  copyFileSync(join(ROOT, "bench/zoo/c/tags.c"), join(cwd, "tags.c"));
  const results = await Promise.all([check("tags.c", "--cflags=-DFAULT=TINY_ARENA"), check("bump.mjs")]);
  expect(results.map(({ failures, codeCoverage }) => [failures.length, codeCoverage.lines.covered > 0])).toEqual([
    [1, true],
    [1, true],
  ]);

  expect(existsSync(join(cwd, "node_modules/koffi"))).toBe(true);
  rmSync(join(cwd, "node_modules/koffi"), { recursive: true });
  const fuzz = (target, type, CC) =>
    run("npx", ["allocheck", "fuzz", target, "--cases", "20", "--jobs", "1"], {
      cwd,
      env: { ZEND_MM_MEM_TYPE: type, CC },
    });
  const advice = { stderr: expect.stringContaining("npm install koffi") };
  expect(
    await Promise.all([
      fuzz("zendmm", "malloc"),
      fuzz("zendmm", "wasm"),
      fuzz("zendmm", "mmap_anon"),
      fuzz("libc.so.6", "", "no-such-compiler"),
      fuzz("libc.so.6", ""),
    ]),
  ).toMatchObject([{ status: 0 }, { status: 0 }, advice, advice, { status: 0 }]);
});

test("it installs from a git URL", () => installAndUse(`git+${pathToFileURL(ROOT)}`));

test.each([
  ["index.js", ["allocatorCases", "assertAllocator", "assertCase", "checkAllocator", "defineTarget"]],
  ["impl/index.js", ["Bailout", "ConfigError", "HeapError", "createHeap", "optionsFromEnv"]],
  [
    "impl/runtime/index.js",
    [
      "INI_ALL",
      "INI_PERDIR",
      "INI_SYSTEM",
      "INI_USER",
      "counterApi",
      "counterModule",
      "createRuntime",
      "defineModule",
      "loadModule",
      "onUpdate",
      "readIniFile",
    ],
  ],
])("%s exports what is promised, and no more", async (file, names) => {
  expect(Object.keys(await import(join(ROOT, "dist", file))).sort()).toEqual(names);
});

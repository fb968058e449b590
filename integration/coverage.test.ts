import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { allocheck, folderWith } from "../test/helpers.ts";

/** The lines that say "never" are the ones that cannot run. */
const C_FILES = {
  "slots.c": `#include <stddef.h>
static _Alignas(16) char slots[64][64];
static void *idle[64];
static size_t used, idle_count;
static volatile int is_off = 1;

int describe(int code) { // never
  return code < 0 ? 1 : 2; // never </code><script>alert(1)</script>
} // never

void *take(size_t size) {
  if (size > 64) {
    if (CRASHES && size == 1000)
      *(volatile int *)(size_t)is_off = 1;
    return NULL;
  }
  for (int round = 0; round < 2; round++) {
    if (!is_off)
      used = 0; // never
  }
  if (idle_count > 0)
    return idle[--idle_count];
  if (is_off)
    return used < 64 ? slots[used++] : NULL;
  return slots[describe(0)]; // never
}

void give(void *block) {
  switch (is_off) {
    case 1:
      idle[idle_count++] = block;
      return;
    default: idle_count = 0; // never
  }
}
`,
  "adapter.c": `#include <stddef.h>
void *take(size_t), give(void *);
void *allocheck_malloc(void *heap, size_t size) { return take(size); }
void allocheck_free(void *heap, void *block) { give(block); }
`,
};

const TS_FILES = {
  "slots.ts": `// A comment is no line of code.
export interface Slots {
  readonly count: number;
}

export function describe(code: number): string { // never
  return \`<b>\${code}\`; // never
}

export function makeHeap({ count }: Slots) {
  const buffer = new ArrayBuffer(64 * (count + 1));
  const idle: number[] = Array.from({ length: count }, (_, index) => 64 * (index + 1));
  return {
    memory: () => buffer,
    alloc(size: number) {
      if (size < 0) {
        throw new Error(describe(size)); // never
      }
      if (size > 64) {
        return 0;
      }
      return idle.pop() ?? 0;
    },
    free: (pointer: number) => idle.push(pointer),
  };
}
`,
  "target.ts": `import { makeHeap } from "./slots.ts";\nexport default { create: () => makeHeap({ count: 64 }) };\n`,
};

const FLAGS = "--coverage --seed ci --json";
const read = (cwd, file) => readFileSync(join(cwd, file), "utf8");
const filesIn = (cwd, out) => JSON.parse(read(cwd, `${out}/report.json`)).codeCoverage.files;

function expectNeverLines({ missed, functions }, text) {
  const never = text.split("\n").flatMap((line, at) => (line.includes("// never") ? at + 1 : []));
  // Whether a lone bracket has code is up to the compiler.
  const hasCode = (line) => !text.split("\n")[line - 1].startsWith("}");
  expect(missed.map(({ line }) => line).filter(hasCode)).toEqual(never.filter(hasCode));
  expect(functions.filter(({ ran }) => !ran)).toMatchObject([{ name: "describe", line: never[0] }]);
}

test.each(["gcc", "clang"])("with %s, the lines that ran include one that crashed, on any worker", async (CC) => {
  const cwd = folderWith(C_FILES);
  const command = `fuzz adapter.c slots.c --cflags -DCRASHES --cases 400 --jobs 2 --out out ${FLAGS}`;
  const { json } = await allocheck(cwd, command, { CC });
  expect(json.failures).toMatchObject([{ property: "crash" }]);
  const [file, ...others] = filesIn(cwd, "out");
  expect([file.path, others, file.ran.includes(14)]).toEqual(["slots.c", [], true]);
  expectNeverLines(file, C_FILES["slots.c"]);
  const [covered, total] = [file.ran.length, file.ran.length + file.missed.length];
  expect(json.codeCoverage).toEqual({ lines: { covered, total } });
  expect(read(cwd, "out/lcov.info")).toMatch(
    new RegExp(
      `SF:slots.c\n.*FNDA:0,describe\n.*DA:8,0\n.*DA:14,1\n.*LF:${total}\nLH:${covered}\nend_of_record\n$`,
      "s",
    ),
  );
  expect(read(cwd, "out/report.html")).toContain("// never &lt;/code&gt;&lt;script&gt;");
});

test("TypeScript's lines outlast a resume, and shards are joined", async () => {
  const cwd = folderWith(TS_FILES);
  const fuzz = (flags) => allocheck(cwd, `fuzz target.ts --cases 60 --jobs 1 ${flags} ${FLAGS}`);
  const [{ json }] = await Promise.all([fuzz("--shard 1/2 --out runs/1"), fuzz("--shard 2/2 --out runs/2")]);
  const files = filesIn(cwd, "runs/1");
  expect(files.map(({ path }) => path)).toEqual(["slots.ts", "target.ts"]);
  expectNeverLines(files[0], TS_FILES["slots.ts"]);
  expect(files[0].ran.filter((line) => line < 10)).toEqual([]);

  // As if the first shard had also been to line 17, which no later case reaches.
  const state = JSON.parse(read(cwd, "runs/1/state.json"));
  state.report.codeCoverage.files[0].ran.push(17);
  writeFileSync(join(cwd, "runs/1/state.json"), JSON.stringify(state));
  const lines = { ...json.codeCoverage.lines, covered: json.codeCoverage.lines.covered + 1 };
  expect((await fuzz("--out runs/1 --resume")).json.codeCoverage).toEqual({ lines });
  expect((await allocheck(cwd, "report runs")).stdout).toContain(`% of ${lines.total} lines ran`);
  expect(read(cwd, "runs/lcov.info")).toContain("DA:17,1\n");

  await allocheck(cwd, "fuzz target.ts --cases 1 --jobs 1 --out runs/2");
  expect(existsSync(join(cwd, "runs/2/lcov.info"))).toBe(false);
});

test.each([
  ["libc.so.6", "--coverage does not apply to a shared library"],
  ["adapter.c --bits 32", "--coverage does not go with --bits 32"],
  ["target.ts --out theirs", "lcov.info does not look like allocheck's"],
])("%s is refused", async (words, message) => {
  const cwd = folderWith({ ...C_FILES, ...TS_FILES, "theirs/lcov.info": "TN:\n" });
  expect(await allocheck(cwd, `fuzz ${words} --coverage --jobs 1`)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
});

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "rolldown";
import { expect, test } from "vitest";
import { folderWith, must, ROOT } from "../test/helpers.ts";

const HEAP_CALLS = [
  "heap.emalloc(8)",
  "heap.emallocAligned(8, 64)",
  "heap.ecalloc(1, 8)",
  "heap.erealloc(0, 8)",
  "heap.erealloc(heap.emalloc(1, { file: 'other', line: 1 }), 8)",
  "heap.safeEmalloc(1, 8)",
  "heap.safeErealloc(0, 1, 8)",
  "heap.estrdup(kept)",
  "heap.estrndup(kept, 1)",
  "heap.pemalloc(8, false)",
  "heap.pecalloc(1, 8, false)",
  "heap.perealloc(0, 8, false)",
  "heap.safePemalloc(1, 8, 0, false)",
  "heap.safePerealloc(0, 1, 8, 0, false)",
  "heap.pestrdup(kept, false)",
  "heap.pestrndup(kept, 1, false)",
  "heap.allocString('text')",
];

/** Bundles a program whose calls each have a line of their own, and gives the line that each call's leaks name. */
async function linesNamed(setUp, calls) {
  const program = `${setUp}
    const named = [];
    ${calls.map((call, index) => `named.push(sitesOf(() => {\nmark(${index}, ${call});\n}));`).join("\n")}
    function mark(...values) { globalThis.marked = values; }
    console.log(JSON.stringify(named));`;
  const cwd = folderWith({ "app.mjs": program });
  await build({ input: join(cwd, "app.mjs"), platform: "node", output: { file: join(cwd, "bundle.mjs") } });
  const lines = readFileSync(join(cwd, "bundle.mjs"), "utf8").split("\n");
  const named = JSON.parse(await must(process.execPath, ["bundle.mjs"], { cwd }));
  return named.map((sites) => [...new Set(sites.map(({ line }) => /mark\((\d+)/.exec(lines[line - 1])?.[1]))]);
}

const eachItsOwn = (calls) => calls.map((_, index) => [String(index)]);

test("in a bundle, the leak of each heap call names the caller's line", async () => {
  const setUp = `import { createHeap } from ${JSON.stringify(join(ROOT, "dist/impl/index.js"))};
    const heap = createHeap({ debug: true, reportMemleaks: false });
    const kept = heap.allocString("kept", true);
    const sitesOf = (body) => heap.request(body).report.leaks.map(({ site }) => site);`;
  expect(await linesNamed(setUp, HEAP_CALLS)).toEqual(eachItsOwn(HEAP_CALLS));
});

test("in a bundle, the leak of each string and table names the caller's line", async () => {
  const setUp = `import { createRuntime } from ${JSON.stringify(join(ROOT, "dist/impl/runtime/index.js"))};
    const runtime = createRuntime({ heap: { debug: true }, ini: { report_memleaks: "Off" } });
    const sitesOf = (body) => runtime.request(body).report.leaks.map(({ site }) => site);`;
  const calls = [
    "runtime.createString('text')",
    "runtime.createString('text').append('more')",
    "runtime.createTable()",
    "runtime.createTable().set('key', 'value')",
    "runtime.createTable().push('value')",
  ];
  expect(await linesNamed(setUp, calls)).toEqual(eachItsOwn(calls));
});

import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { built, folderWith, must, ROOT } from "../test/helpers.ts";

test("processes that share a counter file lose no bump", async () => {
  const cwd = folderWith({ "saved.json": '{"format":1,"counters":[{"name":"visits","value":1000,"initial":0}]}' });
  symlinkSync("saved.json", join(cwd, "link.json"));
  const program = (path) => `import { readdirSync, writeFileSync } from "node:fs";
    import { counterApi, counterModule, createRuntime } from ${built("impl/runtime/index.js")};
    const ini = { "counter.save_path": "${path}", "counter.reset_time": "COUNTER_RESET_NEVER" };
    const runtime = createRuntime({ modules: [counterModule], ini });
    const { Counter, counter_bump } = counterApi(runtime);
    writeFileSync("ready-" + process.pid, "");
    while (readdirSync(".").filter((name) => name.startsWith("ready")).length < 3) await new Promise((go) => setTimeout(go, 5));
    for (let i = 0; i < 100; i++) runtime.request(() => counter_bump() + Counter.getNamed("visits").bumpValue());`;
  const paths = ["saved.json", "saved.json", "link.json"];
  await Promise.all(paths.map((path) => must(process.execPath, ["--input-type=module", "-e", program(path)], { cwd })));
  const { counters } = JSON.parse(readFileSync(join(cwd, "saved.json"), "utf8"));
  expect(Object.fromEntries(counters.map(({ name, value }) => [name, value]))).toEqual({ null: 300, visits: 1300 });
});

const TYPES =
  `Counter CounterApi CounterClass CounterResource HashTable Heap HeapOptions HeapString IniChange IniDefinition
  IniDetails IniFileOptions IniStage IniText IniValidator Key LeakReport Module ModuleContext ModuleFunction RequestFile
  RequestOptions RequestResult Runtime RuntimeOptions StockValidator Value WorkingDirectory ZendExtension`.split(/\s+/);

test("the manual's examples pass strict tsc, and the types in signatures can be named", async () => {
  const examples = [...readFileSync(join(ROOT, "docs/runtime.md"), "utf8").matchAll(/^```js\n([\s\S]*?)^```$/gm)];
  expect(examples.length).toBeGreaterThan(3);
  const cwd = folderWith({
    ...Object.fromEntries(examples.map(([, code], index) => [`example-${index}.ts`, code])),
    "types.ts": `export type { ${TYPES.join()} } from "allocheck/runtime";`,
    "package.json": '{ "type": "module" }',
    "tsconfig.json":
      '{ "compilerOptions": { "strict": true, "module": "nodenext", "noEmit": true, "types": ["node"] } }',
    "node_modules/.keep": "",
  });
  symlinkSync(ROOT, join(cwd, "node_modules/allocheck"));
  symlinkSync(join(ROOT, "node_modules/@types"), join(cwd, "node_modules/@types"));
  await must(join(ROOT, "node_modules/.bin/tsc"), [], { cwd });
});

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { built, folderWith, ROOT, run } from "../../test/helpers.ts";
import { Bailout } from "../errors.ts";
import { counterApi, counterModule, createRuntime, INI_SYSTEM, loadModule, onUpdate } from "./index.ts";

function started(options) {
  const messages = [];
  return {
    messages,
    runtime: createRuntime({ env: {}, stderr: (text) => messages.push(text), heap: { capacity: "32M" }, ...options }),
  };
}

test.each([
  [
    { heap: { debug: true } },
    /examples.leaky-extension\.mjs\(5\) : {2}Freeing 0x\w{16} \(128 bytes\), script=app\.php/,
  ],
  [{}, /^$/],
  [{ heap: { debug: true }, ini: { report_memleaks: "Off" } }, /^$/],
])("the leaky example with %j", async (options, report) => {
  const program = `import { createRuntime, loadModule } from ${built("impl/runtime/index.js")};
    const modules = [await loadModule("examples/leaky-extension.mjs")];
    console.log(createRuntime({ modules, ...${JSON.stringify(options)} }).request(() => {}, { script: "app.php" }).report.bytes);`;
  const { stdout, stderr } = await run(process.execPath, ["--input-type=module", "-e", program], { cwd: ROOT });
  expect(stdout).toBe("128\n");
  expect(stderr).toMatch(report);
});

test("memory_limit drives the heap, and is back after a request that raised it and used it", () => {
  const { runtime, messages } = started({ ini: { memory_limit: "4M" }, env: { ZEND_MM_SEG_SIZE: "2M" } });
  const result = runtime.request(({ heap }) => {
    expect(runtime.iniSet("memory_limit", "8M")).toBe("4M");
    heap.emalloc(5_246_976);
    expect(runtime.iniSet("memory_limit", "3M")).toBe(false);
    heap.emalloc(2 ** 21);
  });
  expect(result.bailout.message).toMatch("Allowed memory size of 8388608 bytes exhausted");
  expect(messages).toEqual([
    "Warning: Failed to set memory limit to 3145728 bytes (Current memory usage is 7344128 bytes)\n",
  ]);
  expect([runtime.heap.limit, runtime.iniGet("memory_limit")]).toEqual([2 ** 22, "4M"]);
  expect(started().runtime.heap.limit).toBe(2 ** 27);
});

test("what only a request may do is an error outside one", () => {
  const { runtime } = started();
  const { value: stale } = runtime.request(() => runtime.createString("gone"));
  expect(() => runtime.heap.emalloc(8)).toThrow("outside a request");
  expect(() => stale.toString()).toThrow("ended with its request");
  expect(() => runtime.cwd).toThrow("outside a request");
  expect(() => runtime.request(() => runtime.request(() => {}))).toThrow("the runtime is in a request");
  expect(() => runtime.request(({ heap }) => heap.request(() => {}))).toThrow("Requests cannot nest");
  expect(() => runtime.request(async () => {})).toThrow("A request must be synchronous");
  runtime.shutdown();
  expect(() => runtime.request(() => {})).toThrow("the runtime is stopped");
});

test("module info, readers, functions, and globals that belong to one runtime", () => {
  const module = {
    name: "demo",
    globalsCtor: () => ({ calls: 0 }),
    functions: { demo_count: ({ globals }) => ++globals.calls },
    info: () => ({ support: "enabled" }),
    minit: ({ registerIni }) =>
      registerIni([
        { name: "demo.on", default: "0", validator: onUpdate.boolean("on") },
        { name: "demo.path", default: "", access: INI_SYSTEM },
        { name: "demo.size", default: "1.5K", displayer: (text) => `<${text}>` },
      ]),
  };
  const [a, b] = [started({ modules: [module] }).runtime, started({ modules: [module] }).runtime];
  expect([a.call("demo_count"), a.call("DEMO_count"), b.call("demo_count")]).toEqual([1, 2, 1]);
  expect([a.iniLong("demo.size"), a.iniFloat("demo.size"), a.iniBoolean("demo.on")]).toEqual([1024, 1.5, false]);
  expect(a.request(() => a.iniSet("demo.on", true) && a.moduleInfo("demo")).value).toBe(`demo

support => enabled

Directive => Local Value => Master Value
demo.on => On => Off
demo.path => no value => no value
demo.size => <1.5K> => <1.5K>
`);
  a.shutdown();
  expect([a.iniGet("demo.on"), b.iniGet("demo.on")]).toEqual([false, "0"]);
  expect(() => a.call("demo_count")).toThrow("Call to undefined function demo_count()");
  expect(() => started({ modules: [module, { ...module, name: "twin" }] })).toThrow("Unable to start twin module");
});

test.each([
  [{}, "new"],
  [{ ZEND_DONT_UNLOAD_MODULES: "1" }, "old"],
])("with %j, a file loaded after shutdown is the %s one", async (env, name) => {
  const file = join(folderWith({ "a.ts": 'export default { name: "old" as string };' }), "a.ts");
  started({ modules: [await loadModule(file)], env }).runtime.shutdown();
  writeFileSync(file, 'export default { name: "new" };');
  expect((await loadModule(file)).name).toBe(name);
  await expect(loadModule(`${file}.missing.ts`)).rejects.toThrow("Unable to load module");
});

test("a JavaScript file is loaded once until it is unloaded, and one that is no module is refused", async () => {
  const folder = folderWith({ "a.mjs": 'export default { name: "old" };', "b.ts": "export default null;" });
  const module = await loadModule(join(folder, "a.mjs"));
  expect(await loadModule(join(folder, "a.mjs"))).toBe(module);
  started({ modules: [module] }).runtime.shutdown();
  expect(await loadModule(join(folder, "a.mjs"))).not.toBe(module);
  writeFileSync(join(folder, "b.ts"), "export default { name: 1 };");
  await expect(loadModule(join(folder, "b.ts"))).rejects.toMatchObject({
    message: expect.stringContaining("its default export is not a module with a name"),
    cause: expect.any(Error),
  });
  writeFileSync(join(folder, "b.ts"), 'export default { name: "mended" };');
  expect((await loadModule(join(folder, "b.ts"))).name).toBe("mended");
});

test("a module is loaded once, registers in MINIT only, and takes with it only what is its own", () => {
  const seen = [];
  const first = {
    name: "first",
    version: "2",
    minit: ({ register, registerIni }) => register("ONE", 1) ?? registerIni([{ name: "e", default: 1 }]),
    mshutdown: ({ runtime }) => seen.push(runtime.lookUp("ONE"), runtime.iniGet("e")),
    functions: { late: ({ register }) => register("TWO", 2), later: ({ registerIni }) => registerIni([]) },
  };
  const { runtime, messages } = started({
    modules: [{ name: "bare", unload: () => seen.push("unload") }, first, { name: "FIRST" }, { name: "last" }],
    zendExtensions: [
      { name: "z", version: "3" },
      { name: "y", startup: () => false },
      { name: "x", startup: async () => {} },
    ],
    env: { ZEND_DONT_UNLOAD_MODULES: "1" },
  });
  expect(messages).toEqual([
    'Warning: Module "FIRST" is already loaded\n',
    'Warning: Zend extension "y" is dropped: startup returned false\n',
    'Warning: Zend extension "x" is dropped: startup must be synchronous\n',
  ]);
  expect(runtime.versionBanner).toBe("allocheck runtime\n    with z v3");
  expect([runtime.moduleInfo("bare"), runtime.moduleInfo("first")]).toEqual([
    "bare\n",
    "first\n\nversion => 2\n\nDirective => Local Value => Master Value\ne => 1 => 1\n",
  ]);
  expect(runtime.request(() => 1).value).toBe(1);
  for (const name of ["late", "later"]) expect(() => runtime.call(name)).toThrow("may only register things in MINIT");
  expect(() => runtime.request(() => runtime.shutdown())).toThrow("Cannot shut down: the runtime is in a request");
  runtime.shutdown();
  runtime.shutdown();
  expect(seen).toEqual([1, "1", "unload"]);
  expect(() => runtime.lookUp("ONE")).toThrow("No module has registered ONE");
  expect(() => runtime.moduleInfo("first")).toThrow('Module "first" is not loaded');
});

test.each([
  [{ functions: { f() {} } }, "The function f is already registered by module a"],
  [{ minit: ({ register }) => register("N", 1) }, "The name N is already registered by module a"],
  [
    { minit: ({ registerIni }) => registerIni([{ name: "e", default: "" }]) },
    "The INI entry e is already registered by module a",
  ],
  [{ minit: () => false }, "MINIT returned false"],
  [{ minit: ({ runtime }) => runtime.request(() => {}) }, "Cannot start a request: the runtime is starting"],
  [{ minit: ({ heap }) => heap.emalloc(8) }, "Request-bound allocation outside a request: use persistent memory here"],
])("a module that cannot start gives the cause: %#", (module, message) => {
  const modules = ["a", "b"].map((name) => ({ name, ...module }));
  expect(() => started({ modules })).toThrow(expect.objectContaining({ cause: expect.objectContaining({ message }) }));
});

test("a hook that refuses a request is named, and the first of several bailouts or errors is the one given", () => {
  const messageOf = (options, script = () => {}) => started(options).runtime.request(script).bailout.message;
  expect(messageOf({ modules: [{ name: "m", rinit: () => false }] })).toBe("RINIT of module m failed");
  expect(messageOf({ zendExtensions: [{ name: "z", activate: () => false }] })).toBe("Unable to activate z");
  const modules = [{ name: "m", rshutdown: ({ heap }) => heap.bailout("second") }];
  expect(messageOf({ modules }, ({ heap }) => heap.bailout("first"))).toBe("first");
});

test("a request that throws, or throws a bailout of its own making, is unclean", () => {
  const { runtime, messages } = started({ heap: { capacity: "1M", debug: true } });
  const leakAndThrow = (thrown) =>
    runtime.request(({ heap }) => {
      heap.emalloc(8);
      throw thrown;
    });
  expect(leakAndThrow(new Bailout("mine")).report.clean).toBe(false);
  expect(() => leakAndThrow(new Error("a bug"))).toThrow("a bug");
  expect(runtime.request(({ heap }) => heap.emalloc(8)).report.clean).toBe(true);
  expect(messages.map((text) => /unclean/i.test(text))).toEqual([true, true, false]);
});

test.each([
  [{ a: { requires: ["C"] }, b: { optional: ["a"] }, c: {}, d: {} }, "c a b d"],
  [{ a: { optional: ["b"] }, b: {}, c: {} }, "b a c"],
  [{ a: { requires: ["b"] }, b: { optional: ["a"] } }, "b a"],
  [{ a: { requires: ["b"] }, b: { requires: ["a"] }, c: { requires: ["absent"] }, d: { optional: ["absent"] } }, "d"],
])("the modules %j start as %s", (plans, order) => {
  const names = [];
  const modules = Object.entries(plans).map(([name, plan]) => ({ name, ...plan, minit: () => names.push(name) }));
  const { messages } = started({ modules });
  expect(names.join(" ")).toBe(order);
  expect(messages.filter((text) => text.includes("because required module"))).toHaveLength(
    modules.length - names.length,
  );
});

test("a module that fails to start is taken down, without a destructor if it has no globals", () => {
  const calls = [];
  const hooks = { globalsDtor: () => calls.push("dtor"), unload: () => calls.push("unload") };
  for (const failing of ["minit", "globalsCtor"])
    expect(() => started({ modules: [{ name: "m", ...hooks, [failing]: () => calls.missing() }] })).toThrow(
      "Unable to start",
    );
  expect(calls).toEqual(["dtor", "unload", "unload"]);
});

test("nothing can be registered once start-up is over", () => {
  const { runtime } = started({ modules: [{ name: "m", rinit: ({ register }) => register("LATE", 1) }] });
  expect(() => runtime.request(() => {})).toThrow("may only register things in MINIT");
});

test("a table that bails out while growing is as it was, also on storage that moves", () => {
  const { runtime } = started({ ini: { memory_limit: "1M" }, heap: { storage: "wasm" } });
  runtime.request(({ heap }) => {
    const table = runtime.createTable();
    expect(() => Array.from({ length: 1e6 }, (_, index) => table.set(`key ${index}`, `value ${index}`))).toThrow(
      "exhausted",
    );
    expect(table.entries().map(([, value]) => String(value))).toEqual(
      Array.from({ length: table.size }, (_, at) => `value ${at}`),
    );
    table.release();
    expect(heap.usage).toBe(0);
  });
});

test("100,000 requests, a tenth of them bailing out, end where 1,000 do", () => {
  const { runtime } = started({ modules: [counterModule] });
  const { Counter, counter_bump, COUNTER_FLAG_PERSIST, COUNTER_FLAG_NO_OVERWRITE } = counterApi(runtime);
  const serve = (count) => {
    for (let number = 0; number < count; number++) {
      runtime.request(({ heap }) => {
        if (number % 5 === 0)
          new Counter("hits", 0, COUNTER_FLAG_PERSIST | COUNTER_FLAG_NO_OVERWRITE).bumpValue(counter_bump());
        heap.emalloc(1000 * (number % 250));
        if (number % 10 === 0) heap.emalloc(2 ** 28);
      });
    }
    return [runtime.heap.realUsage, runtime.heap.persistentUsage];
  };
  expect(serve(1000)).toEqual(serve(99_000));
  expect(runtime.request(() => Counter.getNamed("hits").getValue()).value).toBe(20_000);
});

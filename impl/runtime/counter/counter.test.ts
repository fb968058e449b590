import { existsSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { built, folderWith, must } from "../../../test/helpers.ts";
import { counterApi, counterModule, createRuntime } from "../index.ts";

const SCRIPTS = {
  functions: `const one = c.counter_get_named("one") ?? c.counter_create("one", 0, c.COUNTER_FLAG_PERSIST);
    const [two, four] = [c.counter_create("two", 5), c.counter_create("four", 2, ALL)];
    c.counter_bump_value(one, 2); c.counter_bump_value(four, 1);
    return [...[one, two, four].map((each) => c.counter_get_value(each)), c.counter_get_named("three")];`,
  class: `class Mine extends c.Counter { show() { return this.getValue(); } }
    const one = Mine.getNamed("one") ?? new Mine("one", 0, c.COUNTER_FLAG_PERSIST);
    const [two, four] = [new Mine("two", 5), new Mine("four", 2, ALL)];
    one.bumpValue(2); four.bumpValue(1);
    return [one.show(), two.show(), four.show(), Mine.getNamed("three")];`,
};

test.each(Object.entries(SCRIPTS))(
  "the scenario gives 2/5/3, 4/5/4 and in a new process 2/5/5, through the %s",
  async (_, script) => {
    const cwd = folderWith();
    const inNewProcess = (count) => {
      const program = `import { counterApi, counterModule, createRuntime } from ${built("impl/runtime/index.js")};
      const runtime = createRuntime({ modules: [counterModule], ini: { "counter.save_path": "saved.json" } });
      const c = counterApi(runtime);
      const ALL = c.COUNTER_FLAG_PERSIST | c.COUNTER_FLAG_SAVE | c.COUNTER_FLAG_NO_OVERWRITE;
      for (let i = 0; i < ${count}; i++) console.log(JSON.stringify(runtime.request(() => { ${script} }).value));`;
      return must(process.execPath, ["--input-type=module", "-e", program], { cwd });
    };
    expect(await inNewProcess(2)).toBe("[2,5,3,null]\n[4,5,4,null]\n");
    expect(await inNewProcess(1)).toBe("[2,5,5,null]\n");
  },
);

function bumpSaved(content) {
  const file = join(folderWith({ "saved.json": content }), "saved.json");
  const messages = [];
  const ini = { "counter.save_path": file, "counter.reset_time": "COUNTER_RESET_NEVER" };
  const runtime = createRuntime({
    modules: [counterModule],
    ini,
    heap: { capacity: "1M" },
    stderr: (text) => messages.push(text),
  });
  const { value } = runtime.request(() => counterApi(runtime).counter_bump(1));
  runtime.shutdown();
  return { value, messages, after: readFileSync(file, "utf8") };
}

test("a save file of format 1 opens whole", () => {
  const counters = [{ name: "four", value: 3, initial: 2 }];
  const { value, after } = bumpSaved(
    JSON.stringify({ format: 1, counters: [{ name: null, value: 41, initial: 0 }, ...counters] }),
  );
  expect(value).toBe(42);
  expect(JSON.parse(after)).toEqual({ format: 1, counters: [...counters, { name: null, value: 42, initial: 0 }] });
});

test.each(["", '{"format":1,"coun', '{"format":1,"counters":[{"name":1}]}', '{"format":2}'])(
  "the save file %j is reported once and never overwritten",
  (content) => {
    expect(bumpSaved(content)).toEqual({
      value: 1,
      after: content,
      messages: [expect.stringContaining("saved.json is damaged")],
    });
  },
);

const [PERSIST, SAVE, KEEP] = [1, 2, 4];

function counting(cwd, ini = {}, modules = [counterModule]) {
  const messages = [];
  const runtime = createRuntime({
    modules,
    cwd,
    ini: { "counter.save_path": "saved.json", ...ini },
    heap: { capacity: "1M" },
    stderr: (text) => messages.push(text),
  });
  return { ...counterApi(runtime), runtime, messages, ask: (script) => runtime.request(script).value };
}

const savedIn = (cwd, name = "saved.json") => JSON.parse(readFileSync(join(cwd, name), "utf8")).counters;

test("two runtimes on one file lose no bump, in turns or at once", () => {
  const cwd = folderWith();
  const [a, b] = [0, 1].map(() => counting(cwd, { "counter.reset_time": "COUNTER_RESET_NEVER" }));
  const visit = (c) => c.counter_bump() && (c.Counter.getNamed("n") ?? new c.Counter("n", 10, SAVE)).bumpValue();
  a.ask(() => visit(a) && b.ask(() => visit(b)));
  expect([a, b, a, b].map((c) => c.ask(() => visit(c)))).toEqual([13, 14, 15, 16]);
  expect(savedIn(cwd).map(({ value }) => value)).toEqual([6, 16]);
  expect(readdirSync(cwd)).toEqual(["saved.json"]);
});

test("a claim on the lock is waited for, until it is old enough to be a dead process's", () => {
  const cwd = folderWith({ "saved.json.lock/claim": "" });
  const { ask, Counter, messages } = counting(cwd);
  const claimed = new Date(Date.now() - 9900);
  utimesSync(join(cwd, "saved.json.lock/claim"), claimed, claimed);
  ask(() => new Counter("n", 1, SAVE));
  expect(Date.now() - claimed.getTime()).toBeGreaterThanOrEqual(9990);
  expect([savedIn(cwd).length, readdirSync(cwd), messages]).toEqual([1, ["saved.json"], []]);
});

test("what cannot be saved is reported once, and saved when it can be", () => {
  const cwd = folderWith({ "saved.json": "{" });
  const { ask, runtime, Counter, messages } = counting(cwd);
  ask(() => new Counter("n", 1, SAVE));
  ask(() => Counter.getNamed("n").bumpValue());
  writeFileSync(join(cwd, "saved.json"), '\ufeff{"format":1,"counters":[]}');
  for (const path of ["", "", "saved.json/file", "new/folder/file"])
    ask(() => runtime.iniSet("counter.save_path", path) && new Counter("other", 0, SAVE));
  expect(savedIn(cwd)).toEqual([{ name: "n", value: 2, initial: 1, persistent: false }]);
  expect(savedIn(cwd, "new/folder/file")).toHaveLength(1);
  expect(messages.slice(0, 2)).toEqual([expect.stringContaining("damaged"), expect.stringContaining("is not set")]);
  expect(messages.at(-1)).toContain("Cannot save counters to");
  expect(bumpSaved('{"format":2}').messages[0]).toContain("its format version, 2, needs a newer allocheck");
});

test("only PERSIST is persistent; a file that does not say is believed to be, until the counter is made again", () => {
  const cwd = folderWith({ "saved.json": '{"format":1,"counters":[{"name":"old","value":3,"initial":0}]}' });
  const { ask, Counter, COUNTER_META_IS_PERSISTENT: IS_PERSISTENT } = counting(cwd);
  const made = (name, flags) => ask(() => new Counter(name, 0, flags).getMeta(IS_PERSISTENT));
  expect([0, PERSIST, SAVE, PERSIST | SAVE].map((flags) => made("n", flags))).toEqual([false, true, false, true]);
  expect([KEEP, KEEP | SAVE, KEEP | SAVE | PERSIST].map((flags) => made("old", flags))).toEqual([true, false, false]);
  expect(savedIn(cwd).at(-1)).toEqual({ name: "old", value: 3, initial: 0, persistent: false });
});

test("the class has a read-only value, and gives a subclass its own instances", () => {
  const { ask, Counter, COUNTER_META_NAME } = counting(folderWith());
  class Mine extends Counter {}
  ask(() => {
    const counter = new Counter("n", 5);
    expect([counter.bumpValue(2), counter.value, counter.getValue(), counter.getMeta(COUNTER_META_NAME)]).toEqual([
      7,
      7,
      7,
      "n",
    ]);
    expect(() => (counter.value = 1)).toThrow(TypeError);
    counter.resetValue();
    expect([Mine.getNamed("n") instanceof Mine, ["n"].map(Counter.getNamed)[0].value]).toEqual([true, 5]);
  });
});

test("a counter that has ended stays ended when its name is used again", () => {
  const cwd = folderWith();
  const { ask, Counter } = counting(cwd);
  const [rival, old] = [counting(cwd), ask(() => new Counter("n"))];
  for (const flags of [0, PERSIST, SAVE]) {
    ask(() => new Counter("n", 0, flags) && expect(() => old.bumpValue()).toThrow('"n" ended with its request'));
  }
  const saved = ask(() => Counter.getNamed("n"));
  rival.ask(() => new rival.Counter("n"));
  expect(ask(() => Counter.getNamed("n"))).toBe(null);
  rival.ask(() => new rival.Counter("n", 0, SAVE));
  ask(() => expect(() => saved.value).toThrow(ReferenceError));
});

test("counter.reset_time changes when the basic counter starts again, never its value", () => {
  const cwd = folderWith();
  const { ask, runtime, counter_get, counter_bump } = counting(cwd, { "counter.initial_value": 10 });
  const under = (...times) =>
    ask(() => times.map((time) => runtime.iniSet("counter.reset_time", time) && counter_bump()));
  expect(under(2, 1, 2, "COUNTER_RESET_PER_LOAD")).toEqual([11, 12, 13, 14]);
  expect(existsSync(join(cwd, "saved.json"))).toBe(false);
  expect([under(1, 0, "COUNTER_RESET_PER_REQUEST"), ask(counter_get), savedIn(cwd)[0].value]).toEqual([
    [15, 16, 17],
    10,
    16,
  ]);
  expect(under(3, "12", "x1", "1x")).toEqual([false, false, false, false]);
  expect(() => counter_bump()).toThrow(
    expect.objectContaining({ kind: "outside-request", message: expect.stringContaining("reset per request") }),
  );
});

test("bumps outside a request, or after the extension's RSHUTDOWN, are saved", () => {
  const cwd = folderWith();
  const late = { name: "late", rshutdown: ({ runtime }) => runtime.call("counter_bump", 10) };
  const { ask, runtime, counter_bump } = counting(cwd, { "counter.reset_time": 0 }, [late, counterModule]);
  ask(() => {});
  expect([savedIn(cwd)[0].value, counter_bump()]).toEqual([10, 11]);
  runtime.shutdown();
  expect(savedIn(cwd)[0].value).toBe(11);
});

test("when another module cuts the teardown short, counters are still saved and still end", () => {
  const cwd = folderWith();
  const rude = { name: "rude", postDeactivate: ({ heap }) => heap.bailout() };
  const { ask, Counter, counter_bump } = counting(cwd, {}, [counterModule, rude]);
  const seen = [];
  for (const name of ["a", "b"])
    ask(() => seen.push(counter_bump(), Counter.getNamed("n")) && new Counter("n") && new Counter(name, 0, SAVE));
  expect([seen, savedIn(cwd).length]).toEqual([[1, null, 1, null], 2]);
});

test("the basic counter keeps its saved value when it stops being saved, and a reset meanwhile is saved later", () => {
  const cwd = folderWith({ "saved.json": '{"format":1,"counters":[{"name":null,"value":41,"initial":0}]}' });
  const { ask, runtime, counter_get, counter_bump, counter_reset } = counting(cwd, { "counter.reset_time": 0 });
  const unsaved = (script) => ask(() => runtime.iniSet("counter.reset_time", 1) && script());
  expect(unsaved(counter_get)).toBe(41);
  expect(unsaved(() => counter_reset() ?? counter_bump(2))).toBe(2);
  expect(savedIn(cwd)[0].value).toBe(41);
  runtime.shutdown();
  expect(savedIn(cwd)[0].value).toBe(2);
});

test("a reset of the basic counter replaces what a rival saves meanwhile", () => {
  const cwd = folderWith();
  const [a, b] = [0, 1].map(() => counting(cwd, { "counter.reset_time": 0 }));
  a.ask(() => a.counter_reset() ?? b.ask(() => b.counter_bump(5)));
  expect(savedIn(cwd)[0].value).toBe(0);
});

test("a request that changes no saved counter writes nothing, and shutdown frees the rest", () => {
  const cwd = folderWith();
  const usages = [];
  const watcher = { name: "watcher", mshutdown: ({ heap }) => usages.push(heap.persistentUsage) };
  const { ask, runtime, Counter, counter_get } = counting(cwd, { "counter.reset_time": 0 }, [watcher, counterModule]);
  ask(() => counter_get() + new Counter("n", 0, PERSIST).value);
  runtime.shutdown();
  expect([readdirSync(cwd), usages]).toEqual([[], [0]]);
});

test("without a file, saved counters last as long as the runtime", () => {
  const { ask, Counter, messages } = counting(folderWith(), { "counter.save_path": "" });
  ask(() => new Counter("n", 1, SAVE));
  expect(ask(() => Counter.getNamed("n").bumpValue())).toBe(2);
  expect(messages).toEqual(["Warning: counter.save_path is not set, so counters cannot be saved\n"]);
});

test("a lock that cannot be made is reported", () => {
  const { ask, Counter, messages } = counting(folderWith({ "saved.json.lock": "" }));
  ask(() => new Counter("n", 1, SAVE));
  expect(messages).toEqual([expect.stringMatching(/Cannot save counters to .*EEXIST/)]);
});

test("bad arguments and settings are refused", () => {
  const { ask, runtime, ...c } = counting(folderWith());
  ask(() => {
    const counter = c.counter_create("n", Number.MAX_SAFE_INTEGER);
    expect(() => c.counter_bump_value(counter)).toThrow("The counter's new value must be a safe integer");
    expect(() => c.counter_bump("1")).toThrow("The offset must be a safe integer; got 1");
    expect(() => c.counter_create("n", 0.5)).toThrow("The initial value must be a safe integer");
    expect(() => c.counter_create("n", 0, 8)).toThrow("8 is not a combination");
    expect(() => c.counter_create(1)).toThrow("A counter's name must be a string; got number");
    expect(() => c.counter_get_value(null)).toThrow("This is not a counter");
    expect(() => c.counter_get_meta(counter, 3)).toThrow("3 is not a COUNTER_META_* constant");
    expect([c.counter_get_value(counter), runtime.iniSet("counter.initial_value", "9999999999G")]).toEqual([
      2 ** 53 - 1,
      false,
    ]);
  });
  expect(runtime.lookUp("COUNTER_FLAG_SAVE")).toBe(SAVE);
  expect(createRuntime({ modules: [counterModule], heap: { capacity: "1M" } }).moduleInfo("counter")).toBe(`counter

version => 1.0

Directive => Local Value => Master Value
counter.initial_value => 0 => 0
counter.reset_time => COUNTER_RESET_PER_REQUEST => COUNTER_RESET_PER_REQUEST
counter.save_path => no value => no value
`);
});

import { readFileSync } from "node:fs";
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
  const runtime = createRuntime({ modules: [counterModule], ini, stderr: (text) => messages.push(text) });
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

import { expect, test } from "vitest";
import { ConfigError } from "../errors.ts";
import { MallocStorage } from "../storage/malloc.ts";
import { createRuntime, defineModule, readIniFile } from "./index.ts";

function started(options) {
  const messages = [];
  const stderr = (text) => messages.push(text.replace(/^Warning: |\n$/g, ""));
  return { messages, runtime: createRuntime({ env: {}, stderr, heap: { capacity: "8M" }, ...options }) };
}

function failureOf(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
}

test.each([
  [{ inifile: "php.ini" }, "Unknown runtime option 'inifile'; did you mean 'iniFile'?"],
  [{ moduels: [] }, "did you mean 'modules'?"],
  [{ zend_extension: [] }, "did you mean 'zendExtensions'?"],
  [{ limit: 1 }, "'limit'; the options are modules, zendExtensions, iniFile, ini, heap, env, cwd, stderr"],
  [null, "The runtime options must be an object"],
  ["php.ini", "The runtime options must be an object"],
  [{ modules: { name: "a" } }, "must be arrays"],
  [{ modules: [{ name: "a" }, "b.js"] }, "needs a name"],
  [{ zendExtensions: [undefined] }, "needs a name"],
  [{ heap: { memoryLimit: "lots" } }, "got lots"],
  [{ heap: { memoryLimit: -2 } }, "got -2"],
  [{ heap: { memoryLimit: 1 } }, "less than one segment"],
  [{ iniFile: "absent.ini" }, "Cannot read absent.ini: ENOENT"],
])("%j is a ConfigError", (options, message) => {
  const error = failureOf(() => createRuntime(options));
  expect(error).toBeInstanceOf(ConfigError);
  expect(error.message).toContain(message);
});

test("other misspelt options are errors too, and misspelt hooks draw a warning", () => {
  const minit = ({ registerIni }) => registerIni([{ name: "e", default: "", validater() {}, acess: 1, note: "" }]);
  const { runtime, messages } = started({
    modules: [defineModule({ name: "m", minit, rShutdown() {}, helper() {}, info() {}, infos: [] })],
    zendExtensions: [{ name: "z", version: "1", start_up() {} }],
  });
  expect(messages).toEqual([
    `Module "m" has 'rShutdown', which is ignored; did you mean 'rshutdown'?`,
    "The INI entry e has 'validater', which is ignored; did you mean 'validator'?",
    "The INI entry e has 'acess', which is ignored; did you mean 'access'?",
    `Zend extension "z" has 'start_up', which is ignored; did you mean 'startup'?`,
  ]);
  expect(() => runtime.request(() => {}, { scrpit: "a" })).toThrow("request option 'scrpit'; did you mean 'script'?");
  expect(() => readIniFile("php.ini", { evn: {} })).toThrow("readIniFile option 'evn'; did you mean 'env'?");
});

test("every field of a module, an extension and an entry is spell-checked", () => {
  const shouted = (names) => Object.fromEntries(names.split(" ").map((name) => [name.toUpperCase(), 0]));
  const hooks = "globalsCtor minit rinit rshutdown postDeactivate mshutdown globalsDtor unload info";
  const { messages } = started({
    modules: [
      { name: "m", ...shouted(`version requires optional functions ${hooks}`) },
      { name: "n", minit: ({ registerIni }) => registerIni([{ name: "e", default: "", ...shouted("displayer") }]) },
    ],
    zendExtensions: [{ name: "z", ...shouted("startup activate deactivate shutdown") }],
  });
  expect(messages.filter((text) => /has '(\w+)'.*mean '\1'/i.test(text))).toHaveLength(18);
});

test.each([
  ["globalsCtor", "globalsCtor"],
  ["minit", "MINIT"],
  ["rinit", "RINIT"],
  ["rshutdown", "RSHUTDOWN"],
  ["postDeactivate", "postDeactivate"],
  ["mshutdown", "MSHUTDOWN"],
  ["globalsDtor", "globalsDtor"],
  ["unload", "unload"],
  ["info", "info"],
  ["activate", "activate"],
  ["deactivate", "deactivate"],
  ["shutdown", "shutdown"],
  ["validator", "A validator"],
  ["displayer", "A displayer"],
])("an async %s is an error", (hook, name) => {
  const hooks = { [hook]: () => Promise.reject(new Error("too late")) };
  const minit = ({ registerIni }) => registerIni([{ name: "e", default: "", ...hooks }]);
  const error = failureOf(() => {
    const { runtime } = started({
      modules: [{ name: "m", minit, ...hooks }],
      zendExtensions: [{ name: "z", ...hooks }],
    });
    runtime.request(() => runtime.moduleInfo("m"));
    runtime.shutdown();
  });
  expect((error.cause ?? error).message).toBe(`${name} must be synchronous`);
});

test("iniSet outside a request throws, and changes nothing", () => {
  const { runtime } = started();
  expect(() => runtime.iniSet("memory_limit", "1M")).toThrow("Cannot set memory_limit outside a request");
  expect(runtime.heap.limit).toBe(2 ** 27);
});

test("memory_limit reaches past 1G, as a master value or a request's", () => {
  const { runtime } = started({ ini: { memory_limit: "2G" }, heap: {} });
  expect(runtime.request(({ heap }) => heap.emalloc(1.5 * 2 ** 30)).ok).toBe(true);
  const { runtime: raised } = started({ heap: {} });
  expect(raised.request(({ heap }) => raised.iniSet("memory_limit", -1) && heap.emalloc(1.5 * 2 ** 30)).ok).toBe(true);
});

test.each([
  [{ memoryLimit: "1G" }, {}, 2 ** 30],
  [{ memoryLimit: "1025M" }, {}, 2 ** 31],
  [{}, { memory_limit: "2G" }, 2 ** 31],
  [{ capacity: "1M" }, { memory_limit: "2G" }, 2 ** 20],
])("with %j and %j, a storage handler is asked once for %i bytes", (heap, ini, capacity) => {
  const asked = [];
  const storage = new MallocStorage((bytes) => {
    asked.push(bytes);
    throw new RangeError("no room");
  });
  expect(() => started({ heap: { ...heap, storage }, ini })).toThrow();
  expect(asked).toEqual([capacity]);
});

test.each([
  ["-1M", "value is out of range", "1048576 bytes (PHP needs at least 2097152 bytes)"],
  ["-2", "value is out of range", "2 bytes (Current memory usage is 262144 bytes)"],
  ["512000KB", 'unknown multiplier "B", interpreting as "512000"', "512000 bytes (PHP needs"],
])("a memory_limit of %s draws PHP's warning, and the old limit stays", (text, problem, refusal) => {
  const { runtime, messages } = started({ ini: { memory_limit: text } });
  expect([runtime.heap.limit, runtime.iniGet("memory_limit")]).toEqual([2 ** 27, "128M"]);
  expect(messages).toEqual([
    expect.stringContaining(`Invalid "memory_limit" setting. Invalid quantity "${text}": ${problem}`),
    expect.stringContaining(`Failed to set memory limit to ${refusal}`),
  ]);
});

test.each([
  ["1.5G", 2 ** 30, 1],
  ["-0", 2 ** 27, 1],
  ["2.5M", 2 ** 21, 1],
  ["1M", 2 ** 20, 0],
  ["-1", -1, 0],
  ["9223372036854775807", -1, 0],
])("a memory_limit of %s is %i bytes, with %i warnings in all", (text, limit, count) => {
  const { runtime, messages } = started({ ini: { memory_limit: text } });
  runtime.request(() => runtime.iniSet("memory_limit", "4M"));
  expect([runtime.heap.limit, messages.length]).toEqual([limit, count]);
});

test("heap options are the defaults of the core's settings; a request chooses whether its leaks are reported", () => {
  const { runtime, messages } = started({
    heap: { capacity: "8M", debug: true, memoryLimit: "4M", reportMemleaks: false },
  });
  expect(runtime.moduleInfo("core")).toBe(
    "Core\n\nDirective => Local Value => Master Value\nmemory_limit => 4M => 4M\nreport_memleaks => Off => Off\n",
  );
  const { script } = runtime.heap;
  runtime.request(({ heap }) => heap.emalloc(8) && runtime.iniSet("report_memleaks", true), { script: "one.php" });
  runtime.request(({ heap }) => heap.emalloc(8) && expect(heap.script).toBe(script));
  expect(messages).toEqual([expect.stringContaining("script=one.php")]);
  expect([runtime.iniGet("report_memleaks"), started().runtime.iniGet("report_memleaks")]).toEqual(["0", "1"]);
});

test("without the request heap, requests still run", () => {
  const { runtime } = started({ env: { USE_ZEND_ALLOC: "0" } });
  expect(runtime.request(() => runtime.createString("a").persistent).value).toBe(false);
});

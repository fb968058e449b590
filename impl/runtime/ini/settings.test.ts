import { expect, test } from "vitest";
import { createRuntime, INI_PERDIR, INI_SYSTEM, INI_USER, onUpdate } from "../index.ts";

function withEntries(entries, ini = {}) {
  const [globals, warnings] = [{}, []];
  const runtime = createRuntime({
    modules: [{ name: "M", globalsCtor: () => globals, minit: ({ registerIni }) => registerIni(entries) }],
    ini,
    env: {},
    heap: { capacity: "8M" },
    stderr: (text) => warnings.push(text),
  });
  return { runtime, globals, warnings };
}

const OUT_OF_RANGE = ": value is out of range, using overflow result";
const guess = (what, reading) => `${what}, interpreting as "${reading}"`;

/** As PHP 8.2 has them. */
test.each([
  ["  ", 0],
  [" \v 1 \v k \v\t", 1024],
  ["+12M", 12 * 2 ** 20],
  ["-1g", -(2 ** 30)],
  ["0x1F", 31],
  ["0o17", 15],
  ["0B11", 3],
  ["0107", 71],
  ["0k", 0],
  ["0x\v1", 0, guess(String.raw`"0x\v1": no digits after base prefix`, "0")],
  ["10 k", 10240],
  ["-9223372036854775808", -(2 ** 63)],
  ["1.5K", 1024, guess('"1.5K"', "1K")],
  ["09", 0, guess('"09": unknown multiplier "9"', "0")],
  [" -12 Q", -12, guess('" -12 Q": unknown multiplier "Q"', " -12 ")],
  [
    "1\n\r\t\f\v\x1b\x01\\é",
    1,
    guess(String.raw`"1\n\r\t\f\v\e\x01\\\xC3\xA9": unknown multiplier "\xA9"`, String.raw`1\n\r\t\f\v`),
  ],
  ["x1", 0, guess('"x1": no valid leading digits', "0")],
  ["-", 0, guess('"-": no valid leading digits', "0")],
  ["0b2", 0, guess('"0b2": no valid leading digits', "0")],
  ["0x", 0, guess('"0x": no digits after base prefix', "0")],
  ["0x-1", 0, guess('"0x-1": no digits after base prefix', "0")],
  ["0x0b1", 0, guess('"0x0b1": no digits after base prefix', "0")],
  ["10x", 10, guess('"10x": unknown multiplier "x"', "10")],
  ["0.5k", 0, guess('prefix "0."', "0")],
  ["8589934592G", -(2 ** 63), `"8589934592G"${OUT_OF_RANGE}`],
  ["9223372036854775808", -(2 ** 63), `"9223372036854775808"${OUT_OF_RANGE}`],
  ["-99999999999999999999", -1, `"-99999999999999999999"${OUT_OF_RANGE}`],
])("the quantity %j is %d", (text, size, problem) => {
  const entry = { name: "size", default: "0", validator: onUpdate.long("size") };
  const { runtime, globals, warnings } = withEntries([entry], { size: text });
  const about = problem?.replace(/^"/, 'quantity "');
  expect([globals.size, runtime.iniLong("size")]).toEqual([size, size]);
  expect(warnings).toEqual(
    about ? [`Warning: Invalid "size" setting. Invalid ${about} for backwards compatibility\n`] : [],
  );
});

test("the readers give the local or the master value", () => {
  const { runtime } = withEntries([{ name: "e", default: " -2.5e1x" }]);
  runtime.request(() => {
    const read = (text) => runtime.iniSet("e", text) !== false && [runtime.iniBoolean("e"), runtime.iniFloat("e")];
    expect(["YES", "only", "neon", "Infinity", "Infinity1", ".", false].map(read)).toEqual([
      [true, 0],
      ...Array(6).fill([false, 0]),
    ]);
    expect([runtime.iniString("e"), runtime.iniFloat("e", "master"), runtime.iniLong("e", "master")]).toEqual([
      "",
      -25,
      -2,
    ]);
    expect(() => runtime.iniSet("e", null)).toThrow("must be a string, a number or a boolean; got null");
    expect(() => runtime.iniSet("e", [])).toThrow("got object");
  });
  expect(() => runtime.iniLong("absent")).toThrow("There is no INI entry absent");
});

test("entries are listed by name, of one module or of all", () => {
  const { runtime } = withEntries(["z", "a", "n"].map((name) => ({ name, default: "1", access: INI_PERDIR })));
  expect(Object.keys(runtime.iniGetAll())).toEqual(["a", "memory_limit", "n", "report_memleaks", "z"]);
  expect(runtime.iniGetAll("m").a).toEqual({ master: "1", local: "1", access: INI_PERDIR });
});

test("a validator hears of each change and each restoration, and of nothing else", () => {
  const heard = [];
  let refused = "bad";
  const validator = (value, { stage }) => {
    heard.push(`${stage} ${value}`);
    if (stage === "deactivate") heard.push(runtime.iniSet("e", "again"));
    return value !== refused;
  };
  const { runtime } = withEntries([{ name: "e", default: "old", validator }], { e: "bad" });
  runtime.request(() => [runtime.iniRestore("e"), runtime.iniSet("e", "bad")]);
  runtime.request(() => [runtime.iniSet("e", "new"), runtime.iniRestore("e")]);
  expect(heard.splice(0)).toEqual(["startup bad", "startup old", "runtime bad", "runtime new", "runtime old"]);
  refused = "old";
  runtime.request(() =>
    heard.push(runtime.iniAlter("e", "new", "activate", INI_USER), runtime.iniRestore("e"), runtime.iniSet("e", "old")),
  );
  expect(heard).toEqual(["activate new", "runtime old", "runtime old", true, false, false, "deactivate old", false]);
  expect(
    runtime.request(() => runtime.iniAlter("e", "1", "runtime", INI_SYSTEM) && runtime.iniSet("e", "2")).value,
  ).toBe("1");
});

test("a stock validator that refuses leaves the global alone; a validator cannot change settings as they are restored", () => {
  const results = [];
  const meddler = (_, { stage }) => stage !== "deactivate" || results.push(runtime.iniSet("n", "7")) > 0;
  const { runtime, globals } = withEntries([
    { name: "n", default: "1", validator: onUpdate.nonNegativeLong("n") },
    { name: "m", default: "", validator: meddler },
  ]);
  runtime.request(() => results.push(runtime.iniSet("n", "-1"), globals.n, runtime.iniSet("m", "x")));
  expect(results).toEqual([false, 1, "", false]);
});

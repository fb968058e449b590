import fc from "fast-check";
import { COUNTER_NAMES, type CounterScenario, predictCounter } from "../../model/runtime/counter.ts";
import { type DirectoryScenario, predictDirectory } from "../../model/runtime/directory.ts";
import { type IniScenario, MEANINGS, predictIni, VALIDATORS } from "../../model/runtime/ini.ts";
import { type Deed, type LifeCycleScenario, predictLifeCycle } from "../../model/runtime/life-cycle.ts";
import { predictValues, VALUE_ACTS, type ValuesScenario } from "../../model/runtime/values.ts";

export interface Scenarios {
  "life-cycle": LifeCycleScenario;
  ini: IniScenario;
  values: ValuesScenario;
  "working-directory": DirectoryScenario;
  counter: CounterScenario;
}

export type SuiteName = keyof Scenarios;
/** What a case of the `runtime` target holds. */
export type Scenario = { [Name in SuiteName]: { readonly suite: Name } & Scenarios[Name] }[SuiteName];

interface Suite<Name extends SuiteName> {
  /** It is also what decides whether a stored scenario is well formed, so it may only ever be widened. */
  readonly arbitrary: fc.Arbitrary<{ suite: Name } & Scenarios[Name]>;
  /** How often it is picked, beside the others. Those that touch the disk are slow. */
  readonly weight: number;
  predict(scenario: Scenarios[Name]): string[];
}

const record = <Shape>(shape: { [Key in keyof Shape]: fc.Arbitrary<Shape[Key]> }): fc.Arbitrary<Shape> =>
  fc.record(shape, { noNullPrototype: true }) as fc.Arbitrary<Shape>;
/** For fields that older cases lack. */
const recordWith = <Shape, Later>(
  shape: { [Key in keyof Shape]: fc.Arbitrary<Shape[Key]> },
  later: { [Key in keyof Later]: fc.Arbitrary<Later[Key]> },
): fc.Arbitrary<Shape & Partial<Later>> =>
  fc.record({ ...shape, ...later }, { noNullPrototype: true, requiredKeys: Object.keys(shape) as never[] }) as never;
const list = <Item>(item: fc.Arbitrary<Item>, maxLength: number): fc.Arbitrary<Item[]> =>
  fc.array(item, { maxLength, size: "max" });
const pick = <const Item>(...items: Item[]): fc.Arbitrary<Item> => fc.constantFrom(...items);

const MODULES = ["a", "b", "c", "d"];
const EXTENSIONS = ["x", "y", "z"];
const FAILURES = ["bailout", "exhaust", "throw", "refuse", "promise"] as const;
const dependencies = fc.oneof(
  { arbitrary: list(pick(...MODULES), 0), weight: 3 },
  { arbitrary: list(pick(...MODULES), 2), weight: 1 },
);

function deeds(
  moduleHooks: string[],
  zendHooks: string[],
  acts: Deed["act"][],
  maxLength: number,
): fc.Arbitrary<Deed[]> {
  const act = pick(...acts);
  const ofModule = record<Deed>({ who: pick(...MODULES), hook: pick(...moduleHooks), act });
  const ofExtension = record<Deed>({ who: pick(...EXTENSIONS), hook: pick(...zendHooks), act });
  return list(
    fc.oneof(ofModule, ofExtension, record<Deed>({ who: pick("script"), hook: pick("run"), act })),
    maxLength,
  );
}

const wayDown = list(fc.nat(2), 3);
const text = pick(...Object.keys(MEANINGS));

export const SUITES: { readonly [Name in SuiteName]: Suite<Name> } = {
  "life-cycle": {
    weight: 8,
    predict: predictLifeCycle,
    arbitrary: record({
      suite: pick("life-cycle"),
      debug: fc.boolean(),
      modules: fc.uniqueArray(record({ name: pick(...MODULES), requires: dependencies, optional: dependencies }), {
        selector: ({ name }) => name,
      }),
      extensions: fc.uniqueArray(pick(...EXTENSIONS)),
      deeds: deeds(
        ["minit", "globalsCtor", "mshutdown", "globalsDtor", "unload"],
        ["startup", "shutdown"],
        [...FAILURES],
        3,
      ),
      steps: list(
        deeds(
          ["rinit", "rshutdown", "postDeactivate"],
          ["activate", "deactivate"],
          ["leak", "leak", "leak", ...FAILURES],
          6,
        ),
        12,
      ),
    }),
  },
  ini: {
    weight: 5,
    predict: predictIni,
    arbitrary: record({
      suite: pick("ini"),
      entries: list(
        record({
          validator: pick(...VALIDATORS),
          access: pick(7, 1, 2, 4, 6, 3),
          configured: fc.option(text, { freq: 2 }),
        }),
        4,
      ),
      steps: list(
        record({
          act: pick("set", "set", "alter", "lock", "restore", "end", "bailout"),
          entry: fc.nat(3),
          value: text,
          who: pick(1, 2, 4),
        }),
        40,
      ),
    }),
  },
  values: {
    weight: 5,
    predict: predictValues,
    arbitrary: record({
      suite: pick("values"),
      debug: pick<boolean>(false, false, false, true),
      steps: list(
        recordWith(
          {
            act: pick(...VALUE_ACTS, "set", "set", "delete", "delete", "table", "copy"),
            persistent: fc.boolean(),
            // "Ez" and "FY" have the same hash, and so have 0 and 2^32 + 1.
            key: fc.oneof(
              fc.integer({ min: -2, max: 9 }),
              pick<number | string>("", "1", "Ez", "FY", "a\0b", "é", 2 ** 32 + 1),
            ),
            value: fc.oneof(
              fc.integer(),
              pick<null | boolean | number | string>(null, true, false, 0.5, "", "text", "\0é"),
            ),
            count: fc.nat(40),
          },
          { path: wayDown, from: wayDown },
        ),
        60,
      ),
    }),
  },
  "working-directory": {
    // There, `..` does not follow links.
    weight: process.platform === "win32" ? 0 : 1,
    predict: predictDirectory,
    arbitrary: record({
      suite: pick("working-directory"),
      steps: list(
        recordWith(
          {
            act: pick("chdir", "chdir", "chdirFile", "stat", "lstat", "fopen", "write", "write", "end", "bailout"),
            path: fc.oneof(
              {
                arbitrary: fc.array(pick("a", "b", "f", "link", "..", "."), { minLength: 1, maxLength: 3 }),
                weight: 3,
              },
              { arbitrary: fc.tuple(pick("a", "link", "."), pick("f")), weight: 1 },
            ),
          },
          { mode: pick("w", "a", "c", "x", "r", "r+", "w+", "ab") },
        ),
        40,
      ),
    }),
  },
  counter: {
    weight: 1,
    predict: predictCounter,
    arbitrary: recordWith(
      {
        suite: pick("counter"),
        steps: list(
          record({
            act: pick(
              "create",
              "create",
              "bump",
              "bump",
              "bump",
              "reset",
              "mode",
              "rival",
              "end",
              "bailout",
              "restart",
            ),
            name: pick(null, ...COUNTER_NAMES),
            amount: fc.integer({ min: -9, max: 9 }),
            flags: fc.nat(7),
          }),
          30,
        ),
      },
      { resetTime: fc.nat(2), initialValue: fc.integer({ min: -9, max: 9 }) },
    ),
  },
};

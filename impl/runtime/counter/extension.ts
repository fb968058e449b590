import { readLong } from "../ini/readers.ts";
import { onUpdate } from "../ini/validators.ts";
import type { Module, ModuleContext } from "../module.ts";
import { COUNTER_CONSTANTS, RESET_NAMES } from "./constants.ts";
import { counterClass } from "./counter-class.ts";
import { Counters } from "./counters.ts";
import type { CounterResource } from "./shelf.ts";

type Context = ModuleContext<Counters>;

export const COUNTER_FUNCTIONS = {
  counter_get: ({ globals }: Context): number => globals.basic.get(),
  counter_bump: ({ globals }: Context, offset = 1): number => globals.basic.bump(offset),
  counter_reset: ({ globals }: Context): void => globals.basic.reset(),
  counter_create: ({ globals }: Context, name: string, initial = 0, flags = 0): CounterResource =>
    globals.create(name, initial, flags),
  counter_get_named: ({ globals }: Context, name: string): CounterResource | null => globals.find(name),
  counter_get_value: ({ globals }: Context, counter: CounterResource): number => globals.open(counter).counter.value,
  counter_bump_value: ({ globals }: Context, counter: CounterResource, offset = 1): number =>
    globals.bump(counter, offset),
  counter_reset_value: ({ globals }: Context, counter: CounterResource): void => globals.reset(counter),
  counter_get_meta({ globals }: Context, counter: CounterResource, attribute: number): string | boolean {
    const { persistent = true } = globals.open(counter).counter;
    if (attribute === COUNTER_CONSTANTS.COUNTER_META_NAME) return counter.name;
    if (attribute === COUNTER_CONSTANTS.COUNTER_META_IS_PERSISTENT) return persistent;
    throw new RangeError(`${attribute} is not a COUNTER_META_* constant`);
  },
} as const;

/** php.ini is read before the constants exist, so their names are accepted as well as their values. -1 is neither. */
function resetTimeOf(text: string): number {
  return /^[0-2]$/.test(text) ? Number(text) : RESET_NAMES.indexOf(text);
}

const counter: Module<Counters> = {
  name: "counter",
  version: "1.0",
  functions: COUNTER_FUNCTIONS,
  globalsCtor: (runtime) => new Counters(runtime),
  minit({ runtime, register, registerIni }) {
    registerIni([
      {
        name: "counter.reset_time",
        default: String(COUNTER_CONSTANTS.COUNTER_RESET_PER_REQUEST),
        displayer: (text) => RESET_NAMES[resetTimeOf(text)],
        validator(text, { globals, stage }) {
          if (resetTimeOf(text) >= 0) globals.basic.setResetTime(resetTimeOf(text), stage);
          return resetTimeOf(text) >= 0;
        },
      },
      { name: "counter.save_path", default: "", validator: onUpdate.string("savePath") },
      {
        name: "counter.initial_value",
        default: "0",
        validator: (text, change) =>
          Number.isSafeInteger(readLong(text)) && onUpdate.long("initialValue")(text, change),
      },
    ]);
    for (const [name, value] of Object.entries(COUNTER_CONSTANTS)) register(name, value);
    register("Counter", counterClass(runtime));
  },
  rinit: ({ globals }) => globals.startRequest(),
  // Another module's bailout can skip either of these, and its RSHUTDOWN may still count after this one's.
  rshutdown: ({ globals }) => globals.save(),
  postDeactivate: ({ globals }) => globals.endRequest(),
  mshutdown: ({ globals }) => globals.save(),
  globalsDtor: ({ globals }) => globals.release(),
};

/** The worked example of an extension. `counterApi` gives its functions with their types. */
export const counterModule: Module = counter;

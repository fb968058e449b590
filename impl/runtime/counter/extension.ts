import { readLong } from "../ini/readers.ts";
import { onUpdate } from "../ini/validators.ts";
import type { Module, ModuleContext } from "../module.ts";
import { COUNTER_CONSTANTS, RESET_NAMES } from "./constants.ts";
import { counterClass } from "./counter-class.ts";
import { Counters } from "./counters.ts";

/** What the extended functions take and give: a named counter. */
export interface CounterResource {
  readonly name: string;
}

type Context = ModuleContext<Counters>;

function nameOf(counter: CounterResource): string {
  if (typeof counter?.name === "string") return counter.name;
  throw new TypeError("This is not a counter: use the result of counter_create or counter_get_named");
}

export const COUNTER_FUNCTIONS = {
  counter_get: ({ globals }: Context): number => globals.get(null),
  counter_bump: ({ globals }: Context, offset = 1): number => globals.bump(null, offset),
  counter_reset: ({ globals }: Context): void => globals.reset(null),
  counter_create({ globals }: Context, name: string, initial = 0, flags = 0): CounterResource {
    globals.create(name, initial, flags);
    return { name };
  },
  counter_get_named: ({ globals }: Context, name: string): CounterResource | null =>
    globals.shelfOf(nameOf({ name })) ? { name } : null,
  counter_get_value: ({ globals }: Context, counter: CounterResource): number => globals.get(nameOf(counter)),
  counter_bump_value: ({ globals }: Context, counter: CounterResource, offset = 1): number =>
    globals.bump(nameOf(counter), offset),
  counter_reset_value: ({ globals }: Context, counter: CounterResource): void => globals.reset(nameOf(counter)),
  counter_get_meta({ globals }: Context, counter: CounterResource, attribute: number): string | boolean {
    const { shelf } = globals.open(nameOf(counter));
    if (attribute === COUNTER_CONSTANTS.COUNTER_META_NAME) return counter.name;
    if (attribute === COUNTER_CONSTANTS.COUNTER_META_IS_PERSISTENT) return shelf.persistent;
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
        validator(text, { globals }) {
          if (resetTimeOf(text) >= 0) globals.resetTime = resetTimeOf(text);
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
  rshutdown: ({ globals }) => globals.endRequest(),
  mshutdown: ({ globals }) => globals.save(),
  globalsDtor: ({ globals }) => globals.release(),
};

/** The worked example of an extension. `counterApi` gives its functions with their types. */
export const counterModule: Module = counter;

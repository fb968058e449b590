import type { Runtime } from "../runtime.ts";
import { COUNTER_CONSTANTS } from "./constants.ts";
import type { CounterClass } from "./counter-class.ts";
import { COUNTER_FUNCTIONS } from "./extension.ts";

type WithoutContext<Body> = Body extends (context: never, ...values: infer Values) => infer Result
  ? (...values: Values) => Result
  : never;

export type CounterApi = typeof COUNTER_CONSTANTS & { readonly Counter: CounterClass } & {
  readonly [Name in keyof typeof COUNTER_FUNCTIONS]: WithoutContext<(typeof COUNTER_FUNCTIONS)[Name]>;
};

/** The functions, constants and class that `counterModule` has registered in a runtime. */
export function counterApi(runtime: Runtime): CounterApi {
  const functions = Object.keys(COUNTER_FUNCTIONS).map((name) => [name, runtime.call.bind(runtime, name)]);
  return { ...COUNTER_CONSTANTS, ...Object.fromEntries(functions), Counter: runtime.lookUp("Counter") };
}

import type { Functions } from "../../cases/calls/signature.ts";
import type { Style } from "../../cases/generate/setting.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { Bindings } from "../../engine/adapter.ts";
import type { Linker } from "../c/bind.ts";
import type { Instance } from "./instance.ts";
import { withOutput } from "./traps.ts";

/** How a module hands out memory. */
export interface Convention {
  /** Their symbols are the names of exports. */
  readonly functions: Functions;
  readonly info?: Partial<TargetInfo>;
  readonly style?: Partial<Style>;
  /** For one heap. Absent if the functions are called as C's are. */
  bind?(link: Linker): Bindings;
}

export function linkerFor(instance: Instance): Linker {
  return ({ symbol }) => {
    const call = instance.function(symbol) as (...values: unknown[]) => number;
    const { host, memory } = instance;
    return (a, b, c, d, e) => {
      try {
        // An i32 result arrives signed.
        const result = call(a, b, c, d, e) >>> 0;
        host.state.output = "";
        // Even a query may grow the memory.
        memory.refresh();
        return result;
      } catch (thrown) {
        throw withOutput(thrown, host);
      }
    };
  };
}

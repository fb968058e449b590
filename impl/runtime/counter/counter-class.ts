import type { Runtime } from "../runtime.ts";
import { COUNTER_CONSTANTS } from "./constants.ts";

export interface Counter {
  readonly value: number;
  getValue(): number;
  bumpValue(offset?: number): number;
  resetValue(): void;
  getMeta(attribute: number): string | boolean;
}

export interface CounterClass {
  new (name: string, initial?: number, flags?: number): Counter;
  /** Called on a subclass, it gives an instance of that, without running its constructor. Null if there is none. */
  getNamed<Instance extends Counter>(this: new (...values: never[]) => Instance, name: string): Instance | null;
}

/** Each runtime has a class of its own, so that runtimes share nothing. */
export function counterClass(runtime: Runtime): CounterClass {
  return class Counter {
    readonly #resource: unknown;

    constructor(name: string, initial?: number, flags?: number) {
      this.#resource = runtime.call("counter_create", name, initial, flags);
    }

    static getNamed<Instance>(this: new (...values: never[]) => Instance, name: string): Instance | null {
      if (runtime.call("counter_get_named", name) === null) return null;
      // biome-ignore lint/complexity/noThisInStatic: it is the subclass that is wanted
      const kind = this ?? Counter;
      return Reflect.construct(Counter, [name, 0, COUNTER_CONSTANTS.COUNTER_FLAG_NO_OVERWRITE], kind) as Instance;
    }

    get value(): number {
      return runtime.call("counter_get_value", this.#resource) as number;
    }

    getValue(): number {
      return runtime.call("counter_get_value", this.#resource) as number;
    }

    bumpValue(offset?: number): number {
      return runtime.call("counter_bump_value", this.#resource, offset) as number;
    }

    resetValue(): void {
      runtime.call("counter_reset_value", this.#resource);
    }

    getMeta(attribute: number): string | boolean {
      return runtime.call("counter_get_meta", this.#resource, attribute) as string | boolean;
    }
  };
}

export interface ValueStep {
  /** `fill` sets many keys. `nest` stores the other table. `end` releases the request's table; `bailout` does not. */
  readonly act: "set" | "push" | "delete" | "fill" | "nest" | "append" | "end" | "bailout";
  readonly persistent: boolean;
  readonly key: number | string;
  /** An integer stands for a long. */
  readonly value: null | boolean | number | string;
  readonly count: number;
}

export interface ValuesScenario {
  readonly debug: boolean;
  readonly steps: readonly ValueStep[];
}

/** How the persistent table shows inside the request's. */
export const NESTED = "(table)";

class Table {
  readonly map: Map<number | string, unknown> = new Map();
  nextIndex = 0;

  set(key: number | string, value: unknown): void {
    this.map.set(key, value);
    if (typeof key === "number") this.nextIndex = Math.max(this.nextIndex, key + 1);
  }
}

/** Two tables, one of each kind, and each is a `Map`. */
export function predictValues({ steps }: ValuesScenario): string[] {
  const kept = new Table();
  let current = new Table();
  const apply = ({ act, persistent, key, value, count }: ValueStep): unknown => {
    const table = persistent ? kept : current;
    if (act === "end" || act === "bailout") current = new Table();
    else if (act === "delete") return table.map.delete(key);
    else if (act === "set") table.set(key, value);
    else if (act === "push") table.set(table.nextIndex, value);
    else if (act === "append") table.set(key, `${value}`.repeat(count + 1));
    else if (act === "fill") for (let index = 0; index < count; index++) table.set(`${key}${index}`, index);
    else if (persistent) return "wrong-allocator";
    else table.set(key, NESTED);
    return act === "end" ? "0 leaks, usage 0" : act === "bailout" ? "usage 0" : null;
  };
  const log = steps.map((step) => JSON.stringify([apply(step), [...(step.persistent ? kept : current).map]]));
  return [...log, JSON.stringify([...kept.map]), "persistent usage 0"];
}

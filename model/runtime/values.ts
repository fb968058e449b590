type Key = number | string;

export interface ValueStep {
  /**
   * `fill` sets many keys. `nest` stores the other root, `table` a new table, and `copy` the table at `from`.
   * `extend` appends to the first string in the table and stores that. `draft` writes to a reference of its own to each
   * value, which must change nothing. `end` releases the request's table; `bailout` does not.
   */
  readonly act: (typeof VALUE_ACTS)[number];
  /** Which root it starts from. */
  readonly persistent: boolean;
  /** The way down to the table that it acts on: each number picks one of the tables inside, if there is one. */
  readonly path?: readonly number[];
  readonly from?: readonly number[];
  readonly key: Key;
  /** An integer stands for a long. */
  readonly value: null | boolean | number | string;
  readonly count: number;
}

export interface ValuesScenario {
  readonly debug: boolean;
  readonly steps: readonly ValueStep[];
}

// biome-ignore format: a list
export const VALUE_ACTS = [
  "set", "push", "delete", "fill", "nest", "append", "table", "copy", "extend", "draft", "end", "bailout",
] as const;
/** A table whose JSON is longer is not copied, or copies of copies would grow without bound. */
export const MAX_COPIED_CHARACTERS = 400;

/** Nothing is ever shared here: a table is copied whole when it is stored. */
class Table {
  readonly map: Map<Key, unknown> = new Map();
  readonly persistent: boolean;
  nextIndex = 0;

  constructor(persistent: boolean) {
    this.persistent = persistent;
  }

  set(key: Key, value: unknown): void {
    this.map.set(key, value);
    if (typeof key === "number") this.nextIndex = Math.max(this.nextIndex, key + 1);
  }

  copy(): Table {
    const copy = new Table(this.persistent);
    for (const [key, value] of this.map) copy.set(key, value instanceof Table ? value.copy() : value);
    copy.nextIndex = this.nextIndex;
    return copy;
  }

  at([choice, ...rest]: readonly number[] = []): Table {
    const inside = [...this.map.values()].filter((value) => value instanceof Table);
    return choice === undefined || inside.length === 0 ? this : inside[choice % inside.length].at(rest);
  }

  toJSON(): unknown {
    return [...this.map];
  }
}

function store(table: Table, key: Key, source: Table): unknown {
  if (table.persistent && !source.persistent) return "wrong-allocator";
  table.set(key, source.copy());
  return null;
}

function change(root: Table, other: Table, { act, path, from, key, value, count }: ValueStep): unknown {
  const table = root.at(path);
  const text = `${value}`.repeat(count + 1);
  if (act === "delete") return table.map.delete(key);
  if (act === "nest") return store(table, key, other);
  if (act === "copy")
    return JSON.stringify(root.at(from)).length > MAX_COPIED_CHARACTERS ? null : store(table, key, root.at(from));
  if (act === "set") table.set(key, value);
  else if (act === "push") table.set(table.nextIndex, value);
  else if (act === "append") table.set(key, text);
  else if (act === "table") table.set(key, new Table(table.persistent));
  else if (act === "fill") for (let index = 0; index < count; index++) table.set(`${key}${index}`, index);
  else if (act === "extend") {
    const first = [...table.map].find(([, each]) => typeof each === "string");
    if (first) table.set(first[0], first[1] + text);
  }
  return null;
}

/** Two roots, one of each kind. */
export function predictValues({ steps }: ValuesScenario): string[] {
  const kept = new Table(true);
  let current = new Table(false);
  const apply = (step: ValueStep): unknown => {
    if (step.act !== "end" && step.act !== "bailout")
      return step.persistent ? change(kept, current, step) : change(current, kept, step);
    current = new Table(false);
    return step.act === "end" ? "0 leaks, usage 0" : "usage 0";
  };
  const log = steps.map((step) => JSON.stringify([apply(step), step.persistent ? kept : current]));
  return [...log, JSON.stringify(kept), "persistent usage 0"];
}

import { HeapError } from "../../impl/errors.ts";
import type { HashTable, HeapString, Runtime, Value } from "../../impl/runtime/index.ts";
import { MAX_COPIED_CHARACTERS, type ValueStep, type ValuesScenario } from "../../model/runtime/values.ts";
import { playRequests, type Start } from "./requests.ts";

const isString = (value: Value): value is HeapString => value instanceof Object && "length" in value;
const isTable = (value: Value): value is HashTable => value instanceof Object && "size" in value;

function plain(value: Value): unknown {
  if (typeof value === "bigint") return Number(value);
  if (isString(value)) return value.toString();
  if (isTable(value)) return contentsOf(value);
  return Number.isInteger(value) ? "a double that should be a long" : value;
}

/** Each value is looked up by its key, so that the chains are checked as well as the order. */
function contentsOf(table: HashTable): unknown[] {
  const entries = table
    .entries()
    .map(([key]) => [plain(typeof key === "number" ? BigInt(key) : key), plain(table.get(key))]);
  return table.size === entries.length ? entries : [`a size of ${table.size}`];
}

function tableAt(table: HashTable, [choice, ...rest]: readonly number[] = []): HashTable {
  if (choice === undefined) return table;
  const inside = table.entries().flatMap(([, value]) => (isTable(value) ? [value] : []));
  return inside.length === 0 ? table : tableAt(inside[choice % inside.length], rest);
}

function store(table: HashTable, key: ValueStep["key"], source: HashTable): unknown {
  try {
    table.set(key, source);
    return null;
  } catch (error) {
    if (error instanceof HeapError) return error.kind;
    throw error;
  }
}

function extend(table: HashTable, text: string, releases: boolean): void {
  const [key, string] = table.entries().find(([, value]) => isString(value)) ?? [];
  if (key === undefined) return;
  const longer = (string as HeapString).append(text);
  table.set(key, longer);
  if (releases) longer.release();
}

function draft(table: HashTable, text: string): void {
  for (const value of table.entries().flat()) {
    if (isString(value)) value.append(text).release();
    else if (isTable(value)) value.addRef().set("draft", text).release();
  }
}

function take(runtime: Runtime, root: HashTable, other: HashTable, step: ValueStep): unknown {
  const { act, key, value, count } = step;
  const table = tableAt(root, step.path);
  const stored = Number.isInteger(value) ? BigInt(value as number) : value;
  if (act === "delete") return table.delete(key);
  if (act === "nest") return store(table, key, other);
  if (act === "copy") {
    const source = tableAt(root, step.from);
    return JSON.stringify(contentsOf(source)).length > MAX_COPIED_CHARACTERS ? null : store(table, key, source);
  }
  if (act === "set") table.set(key, stored);
  else if (act === "push") table.push(stored);
  else if (act === "fill") for (let index = 0; index < count; index++) table.set(`${key}${index}`, BigInt(index));
  else if (act === "extend") extend(table, `${value}`.repeat(count + 1), count % 2 === 0);
  else if (act === "draft") draft(table, `${value}`.repeat(count + 1));
  else if (act === "table") {
    const inner = runtime.createTable(table.persistent);
    table.set(key, inner);
    inner.release();
  } else {
    let string = runtime.createString(`${value}`, table.persistent);
    // Shared at first, so that one append has to copy.
    table.set(key, string);
    for (let left = count; left > 0; left--) string = string.append(`${value}`);
    table.set(key, string);
    string.release();
  }
  return null;
}

export function driveValues(start: Start, { debug, steps }: ValuesScenario, log: string[]): void {
  const runtime = start({ heap: { debug } });
  const { heap } = runtime;
  const kept = runtime.createTable(true);
  let current = kept;
  let usage = 0;
  const note = (result: unknown, { persistent }: ValueStep): void => {
    log.push(JSON.stringify([result, contentsOf(persistent ? kept : current)]));
  };
  playRequests(steps, {
    runtime: () => runtime,
    begin(ended, result) {
      current = runtime.createTable();
      if (ended) note(`${ended.act === "end" ? `${result?.report.count} leaks, ` : ""}usage ${usage}`, ended);
    },
    take: (step) =>
      note(step.persistent ? take(runtime, kept, current, step) : take(runtime, current, kept, step), step),
    finish: () => current.release(),
    between() {
      usage = heap.usage;
    },
  });
  log.push(JSON.stringify(contentsOf(kept)));
  kept.release();
  heap.verify();
  log.push(`persistent usage ${heap.persistentUsage}`);
  runtime.shutdown();
}

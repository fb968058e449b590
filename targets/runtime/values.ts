import { HeapError } from "../../impl/errors.ts";
import type { HashTable, Runtime, Value } from "../../impl/runtime/index.ts";
import { NESTED, type ValueStep, type ValuesScenario } from "../../model/runtime/values.ts";
import { playRequests, type Start } from "./requests.ts";

function plain(value: Value): unknown {
  if (typeof value === "bigint") return Number(value);
  if (typeof value === "object" && value !== null) return "length" in value ? value.toString() : NESTED;
  return Number.isInteger(value) ? "a double that should be a long" : value;
}

/** Each value is looked up by its key, so that the chains are checked as well as the order. */
function contentsOf(table: HashTable): unknown[] {
  const entries = table
    .entries()
    .map(([key]) => [plain(typeof key === "number" ? BigInt(key) : key), plain(table.get(key))]);
  return table.size === entries.length ? entries : [`a size of ${table.size}`];
}

function take(runtime: Runtime, table: HashTable, other: HashTable, { act, key, value, count }: ValueStep): unknown {
  const stored = Number.isInteger(value) ? BigInt(value as number) : value;
  if (act === "delete") return table.delete(key);
  if (act === "set") table.set(key, stored);
  else if (act === "push") table.push(stored);
  else if (act === "fill") for (let index = 0; index < count; index++) table.set(`${key}${index}`, BigInt(index));
  else if (act === "append") {
    let string = runtime.createString(`${value}`, table.persistent);
    // Shared at first, so that one append has to copy.
    table.set(key, string);
    for (let left = count; left > 0; left--) string = string.append(`${value}`);
    table.set(key, string);
    string.release();
  } else {
    try {
      table.set(key, other);
    } catch (error) {
      if (error instanceof HeapError) return error.kind;
      throw error;
    }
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

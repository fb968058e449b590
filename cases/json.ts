/* An operation as case files and fast-check hold it. Checked by hand: a schema would take most of the time to read millions. */
import type { Field } from "./calls/call-spec.ts";
import { CALLS, callNamed, STORED_CALLS } from "./calls/table.ts";
import { InputError } from "./errors.ts";
import { exactSize, MAX_SMALL_NUMBER, type Operation, operation, withSize } from "./operation.ts";
import { type Operations, OperationsWriter } from "./operations.ts";

/** One call. `op` says which of the other fields it has. */
export interface CaseOperation {
  op: string;
  id?: number;
  /** Past 2^53, a string of digits. */
  size?: number | string;
  count?: number;
  alignment?: number;
  at?: number;
  choice?: number;
  offset?: number;
  site?: number;
  heap?: number;
  thread?: number;
  via?: string;
}

interface Stored {
  readonly key: "size" | "count" | "alignment" | "at" | "choice" | "offset" | "site";
  readonly column: "size" | "detail";
  readonly min: number;
  readonly max: number;
}

export const FIELDS: Readonly<Record<Field, Stored>> = {
  size: { key: "size", column: "size", min: 0, max: 2 ** 64 },
  count: { key: "count", column: "detail", min: 0, max: 2 ** 64 },
  alignment: { key: "alignment", column: "detail", min: 1, max: 2 ** 63 },
  at: { key: "at", column: "size", min: 0, max: 2 ** 31 },
  limit: { key: "size", column: "size", min: -1, max: Number.MAX_SAFE_INTEGER },
  choice: { key: "choice", column: "detail", min: 0, max: 2 ** 32 - 1 },
  offset: { key: "offset", column: "detail", min: -(2 ** 46), max: 2 ** 46 },
  site: { key: "site", column: "detail", min: 0, max: 2 ** 30 },
};

export function toJson(op: Operation): CaseOperation {
  const call = CALLS[op.kind];
  const json: CaseOperation = { op: call.name };
  if (call.namesBlock) json.id = op.id;
  for (const field of call.fields) json[FIELDS[field].key] = op[FIELDS[field].column];
  if (json.site === 0) delete json.site;
  if (op.size > Number.MAX_SAFE_INTEGER && exactSize(op) < 2n ** 64n) json.size = String(exactSize(op));
  if (call.namesHeap || (op.heap !== 0 && call.subject === "new-block")) json.heap = op.heap;
  if (op.thread !== 0) json.thread = op.thread;
  if (op.via !== "") json.via = op.via;
  return json;
}

/** `source` and `index` say where it stands, for an error. */
export function fromJson(json: unknown, source: string, index: number): Operation {
  const given = (json ?? {}) as Record<string, unknown>;
  const fail = (key: string, rule: string): never => {
    const found = JSON.stringify(given[key]) ?? "nothing";
    throw new InputError(`${source}, operation ${index + 1}: "${key}" must be ${rule}; got ${found}`);
  };
  const whole = (key: string, min: number, max: number): number => {
    const value = given[key];
    const fits = typeof value === "number" && Number.isInteger(value) && value >= min && value <= max;
    return fits ? value : fail(key, `a whole number from ${min} to ${BigInt(max)}`);
  };
  const call = callNamed(given.op) ?? fail("op", `one of ${STORED_CALLS.map(({ name }) => name).join(", ")}`);
  let op = operation(call.kind, call.namesBlock ? whole("id", 0, Number.MAX_SAFE_INTEGER) : 0);
  for (const field of call.fields) {
    const { key, column, min, max } = FIELDS[field];
    const value = given[key];
    if (field === "size" && typeof value === "string" && /^\d{1,20}$/.test(value) && BigInt(value) < 2n ** 64n)
      op = withSize(op, BigInt(value));
    else if ((field !== "at" && field !== "site") || value !== undefined) op[column] = whole(key, min, max);
  }
  if (call.hasAlignment && 2 ** Math.round(Math.log2(op.detail)) !== op.detail) fail("alignment", "a power of two");
  if (call.namesHeap || given.heap !== undefined) op.heap = whole("heap", Number(call.namesHeap), MAX_SMALL_NUMBER);
  if (given.thread !== undefined) op.thread = whole("thread", 0, MAX_SMALL_NUMBER);
  if (given.via !== undefined) op.via = typeof given.via === "string" ? given.via : fail("via", "a function's name");
  return op;
}

export function operationsFromJson(list: readonly unknown[], source: string): Operations {
  const writer = new OperationsWriter(list.length);
  for (const json of list) writer.push(fromJson(json, source, writer.length));
  return writer.finish();
}

import * as v from "valibot";
import { type Case, exactSize, namesBlock, OP_NAMES, Op, type Operation, operation } from "../properties/case.ts";
import { InputError } from "../properties/errors.ts";

const CASE_FORMAT = 1;
/** What a case or trace may hold, and so what bounds the memory that a replay needs. */
export const MAX_OPERATIONS = 16_000_000;

const whole = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const positive = v.pipe(whole, v.minValue(1));
const limit = v.pipe(v.number(), v.safeInteger(), v.minValue(-1));

const HeaderSchema = v.looseObject({
  format: v.literal(CASE_FORMAT),
  target: v.optional(v.string()),
  config: v.optional(
    v.strictObject({
      checkedBytes: v.optional(positive),
      repeat: v.optional(positive),
      // Any number: whether the heap refuses a bad one is itself a property.
      segmentSize: v.optional(v.number()),
      memoryLimit: v.optional(limit),
      capacity: v.optional(positive),
      storage: v.optional(v.string()),
      debug: v.optional(v.boolean()),
      useZendAlloc: v.optional(v.boolean()),
      failStorageAt: v.optional(positive),
      failStorageFrom: v.optional(positive),
      scenario: v.optional(v.unknown()),
    }),
  ),
  property: v.optional(v.string()),
  message: v.optional(v.string()),
  note: v.optional(v.string()),
  expected: v.optional(v.string()),
  alignment: v.optional(positive),
  largestBlock: v.optional(positive),
  symbols: v.optional(v.record(v.string(), v.string())),
});

/** What a file says about its case. Fields that this version does not know are kept when it rewrites the file. */
export interface Labels {
  target?: string;
  property?: string;
  message?: string;
  note?: string;
  /** Why this failure is known, and does not fail a run. */
  expected?: string;
  /** These three let `export` write a program without loading the target. */
  alignment?: number;
  largestBlock?: number;
  symbols?: Readonly<Record<string, string>>;
}

export interface StoredCase extends Case {
  labels: Labels;
}

export function tooLong(file: string, what: string): InputError {
  return new InputError(
    `${file} has more than ${MAX_OPERATIONS.toLocaleString("en")} ${what}, which is the limit. Split it, or keep its start`,
  );
}

export function requireKnownFormat(file: string, format: unknown, supported: number): void {
  if (typeof format === "number" && format > supported) {
    throw new InputError(
      `${file} has format version ${format}, but this allocheck reads up to ${supported}. Upgrade allocheck`,
    );
  }
}

/** The first complaint of a schema, with the place in the file. */
export function describeIssue(file: string, [issue]: readonly v.BaseIssue<unknown>[]): InputError {
  const path = v.getDotPath(issue);
  const what =
    issue.expected === "never"
      ? "this is not a known setting"
      : issue.input === undefined
        ? "this is missing"
        : issue.message;
  return new InputError(`${file}: ${path ? `"${path}": ` : ""}${what}`);
}

export function parseHeader(file: string, header: unknown): Omit<StoredCase, "operations"> {
  requireKnownFormat(file, (header as { format?: unknown } | null)?.format, CASE_FORMAT);
  const parsed = v.safeParse(HeaderSchema, header);
  if (!parsed.success) throw describeIssue(file, parsed.issues);
  const { format, config = {}, operations, ...labels } = parsed.output;
  return { config, labels };
}

const KINDS = new Map<unknown, number>(OP_NAMES.map((name, kind) => [name, kind]));

/** Checked by hand: a schema would take most of the time of reading millions of these. */
export function parseOperation(file: string, index: number, json: unknown): Operation {
  const fields = (json ?? {}) as Record<string, unknown>;
  const fail = (problem: string): never => {
    throw new InputError(`${file}, operation ${index + 1}: ${problem}`);
  };
  const field = (name: string, min = 0, max: number = 2 ** 64): number => {
    const value = fields[name];
    if (typeof value === "number" && Number.isInteger(value) && value >= min && value <= max) return value;
    return fail(
      `"${name}" must be a whole number from ${min} to ${BigInt(max)}; got ${JSON.stringify(value) ?? "nothing"}`,
    );
  };
  const kind =
    KINDS.get(fields.op) ??
    fail(`"op" must be one of ${OP_NAMES.join(", ")}; got ${JSON.stringify(fields.op) ?? "nothing"}`);
  if (kind === Op.setLimit) return operation(kind, 0, field("size", -1, Number.MAX_SAFE_INTEGER));
  if (kind > Op.writeAfterFree) return operation(kind);
  const id = field("id", 0, Number.MAX_SAFE_INTEGER);
  if (kind === Op.free) return operation(kind, id);
  if (kind > Op.free) return operation(kind, id, fields.at === undefined ? 0 : field("at", 0, 2 ** 31));
  if (kind === Op.calloc) return operation(kind, id, field("size"), field("count"));
  if (kind === Op.alignedAlloc) {
    const alignment = field("alignment", 1, 2 ** 30);
    return (alignment & (alignment - 1)) === 0
      ? operation(kind, id, field("size"), alignment)
      : fail(`"alignment" must be a power of two; got ${alignment}`);
  }
  const { size } = fields;
  return typeof size === "string" && /^\d{1,20}$/.test(size) && BigInt(size) < 2n ** 64n
    ? sized(kind, id, BigInt(size))
    : operation(kind, id, field("size"));
}

/** An operation whose size may have more digits than a number holds. */
export function sized(kind: number, id: number, size: number | bigint): Operation {
  return operation(kind, id, Number(size), typeof size === "bigint" ? Number(size - BigInt(Number(size))) : 0);
}

function formatOperation(op: Operation): string {
  const { kind, id, size, detail } = op;
  const start = `{ "op": "${OP_NAMES[kind]}"${namesBlock(op) ? `, "id": ${id}` : ""}`;
  if (kind === Op.calloc) return `${start}, "count": ${detail}, "size": ${size} }`;
  if (kind === Op.alignedAlloc) return `${start}, "alignment": ${detail}, "size": ${size} }`;
  if (kind > Op.free && kind <= Op.writeAfterFree) return `${start}, "at": ${size} }`;
  if (kind > Op.realloc && kind !== Op.setLimit) return `${start} }`;
  return `${start}, "size": ${size > Number.MAX_SAFE_INTEGER && exactSize(op) < 2n ** 64n ? `"${exactSize(op)}"` : size} }`;
}

/** The file's text in pieces, one operation to a line. */
export function* formatCase({ labels, config, operations }: StoredCase): Generator<string> {
  const header = Object.entries({ format: CASE_FORMAT, ...labels, config }).filter(([, value]) => value !== undefined);
  yield `{\n${header.map(([name, value]) => `  ${JSON.stringify(name)}: ${JSON.stringify(value)},\n`).join("")}  "operations": [`;
  for (let start = 0; start < operations.length; start += 10_000) {
    const lines = operations.slice(start, start + 10_000).map(formatOperation);
    yield `${start > 0 ? "," : ""}\n    ${lines.join(",\n    ")}`;
  }
  yield "\n  ]\n}\n";
}

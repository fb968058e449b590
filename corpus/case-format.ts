import * as v from "valibot";
import { CALLS } from "../cases/calls/table.ts";
import type { Case } from "../cases/case.ts";
import { ConfigSchema, FORMAT_1_SETTINGS, FORMAT_3_SETTINGS, positive } from "../cases/config.ts";
import { InputError } from "../cases/errors.ts";
import { toJson } from "../cases/json.ts";
import type { Operation } from "../cases/operation.ts";
import { slice, unpack } from "../cases/operations.ts";

/** The newest. A case is written in the oldest format that can hold it. */
const CASE_FORMAT = 3;
/** What a case or trace may hold, and so what bounds the memory that a replay needs. */
export const MAX_OPERATIONS = 16_000_000;

const ScenarioSchema = v.looseObject({ suite: v.string(), steps: v.array(v.unknown()) });

const HeaderSchema = v.looseObject({
  format: v.picklist([1, 2, CASE_FORMAT]),
  target: v.optional(v.string()),
  // A scenario stands among the settings, where format 1 put it.
  config: v.optional(v.strictObject({ ...ConfigSchema.entries, scenario: v.optional(ScenarioSchema) })),
  property: v.optional(v.string()),
  message: v.optional(v.string()),
  note: v.optional(v.string()),
  expected: v.optional(v.string()),
  alignment: v.optional(positive),
  largestBlock: v.optional(positive),
  symbols: v.optional(v.record(v.string(), v.string())),
  functions: v.optional(v.record(v.string(), v.array(v.string()))),
  build: v.optional(v.array(v.string())),
  promises: v.optional(
    v.object({
      reuses: v.optional(v.boolean()),
      reallocZero: v.optional(v.picklist(["frees", "keeps"])),
      maxSize: v.optional(v.pipe(v.number(), v.integer(), v.minValue(0))),
      minSize: v.optional(positive),
      trapsToRefuse: v.optional(v.boolean()),
    }),
  ),
});

/** What a file says about its case. Fields that this version does not know are kept when it rewrites the file. */
export interface Labels {
  target?: string;
  property?: string;
  message?: string;
  note?: string;
  /** Why this failure is known, and does not fail a run. */
  expected?: string;
  /** The rest let `export` write a program without loading the target. */
  alignment?: number;
  largestBlock?: number;
  symbols?: Readonly<Record<string, string>>;
  /** The signatures that the case can reach, for each call. They win over `symbols`. */
  functions?: Readonly<Record<string, readonly string[]>>;
  build?: readonly string[];
  promises?: {
    readonly reuses?: boolean;
    readonly reallocZero?: "frees" | "keeps";
    readonly maxSize?: number;
    readonly minSize?: number;
    readonly trapsToRefuse?: boolean;
  };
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
  const { format, config: { scenario, ...config } = {}, operations, ...labels } = parsed.output;
  return { config, labels, ...(scenario && { scenario }) };
}

/** The settings as a file holds them. */
export function storedConfig({ config, scenario }: Case): Record<string, unknown> {
  return scenario === undefined ? { ...config } : { ...config, scenario };
}

const MAX_FORMAT_1_ALIGNMENT = 2 ** 30;

export function formatFor({ config, operations }: Case): number {
  const { kinds, rests, heaps, threads, vias } = operations;
  if (Object.keys(config).some((name) => name in FORMAT_3_SETTINGS)) return 3;
  if (Object.keys(config).some((name) => !(name in FORMAT_1_SETTINGS))) return 2;
  for (let row = 0; row < kinds.length; row++) {
    const { entry, fields, hasAlignment } = CALLS[kinds[row]];
    const isWide = fields.length > 1 && (rests[row] !== 0 || operations.sizes[row] > Number.MAX_SAFE_INTEGER);
    if (hasAlignment && operations.details[row] > MAX_FORMAT_1_ALIGNMENT) return 2;
    if (entry.format === 2 || isWide || (heaps[row] | threads[row] | vias[row]) !== 0) return 2;
  }
  return 1;
}

function formatOperation(op: Operation): string {
  const fields = Object.entries(toJson(op)).map(([name, value]) => `"${name}": ${JSON.stringify(value)}`);
  return `{ ${fields.join(", ")} }`;
}

/** The file's text in pieces, one operation to a line. */
export function* formatCase(stored: StoredCase): Generator<string> {
  const { labels, operations } = stored;
  const header = Object.entries({ format: formatFor(stored), ...labels, config: storedConfig(stored) })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `  ${JSON.stringify(name)}: ${JSON.stringify(value)},\n`);
  yield `{\n${header.join("")}  "operations": [`;
  for (let start = 0; start < operations.length; start += 10_000) {
    const lines = unpack(slice(operations, start, start + 10_000)).map(formatOperation);
    yield `${start > 0 ? "," : ""}\n    ${lines.join(",\n    ")}`;
  }
  yield "\n  ]\n}\n";
}

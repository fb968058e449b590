import type { Case } from "../cases/case.ts";
import type { Config } from "../cases/config.ts";
import { InputError } from "../cases/errors.ts";
import { type CaseOperation, operationsFromJson, toJson } from "../cases/json.ts";
import { unpack } from "../cases/operations.ts";
import { formatFor, parseHeader } from "../corpus/case-format.ts";

/** A case as a file holds it, so `JSON.stringify` of one is a file that `allocheck replay` runs. */
export interface AllocatorCase {
  format?: number;
  config?: Config;
  operations: CaseOperation[];
}

export function toPlain(testCase: Case): AllocatorCase {
  return { format: formatFor(testCase), config: testCase.config, operations: unpack(testCase.operations).map(toJson) };
}

export function fromPlain(plain: AllocatorCase): Case {
  if (!Array.isArray(plain?.operations)) throw new InputError('A case needs a list of "operations"');
  const { labels, ...header } = parseHeader("The case", { ...plain, format: plain.format ?? 1 });
  return { ...header, operations: operationsFromJson(plain.operations, "The case") };
}

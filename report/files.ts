import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as v from "valibot";
import { InputError, messageOf } from "../cases/errors.ts";
import { writeAtomically } from "../corpus/atomic-write.ts";
import { describeIssue, requireKnownFormat } from "../corpus/case-format.ts";
import { renderHtml } from "./html.ts";
import { renderJunit } from "./junit.ts";
import type { Report } from "./report.ts";

export const REPORT_FILE = "report.json";

export function writeReportFiles(folder: string, report: Report): void {
  writeAtomically(join(folder, REPORT_FILE), [`${JSON.stringify(report, null, 1)}\n`]);
  writeAtomically(join(folder, "junit.xml"), [renderJunit(report)]);
  writeAtomically(join(folder, "report.html"), [renderHtml(report)]);
}

/** Reads a JSON file of ours that has a format version. */
export function readVersioned<Schema extends v.GenericSchema>(
  file: string,
  schema: Schema,
  format: number,
): v.InferOutput<Schema> {
  let json: { format?: unknown } | null;
  try {
    json = JSON.parse(readFileSync(file, "utf8").replace(/^\ufeff/, ""));
  } catch (error) {
    throw new InputError(`Cannot read ${file}: ${messageOf(error)}`);
  }
  requireKnownFormat(file, json?.format, format);
  const parsed = v.safeParse(schema, json);
  if (!parsed.success) throw describeIssue(file, parsed.issues);
  return parsed.output;
}

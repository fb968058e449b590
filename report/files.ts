import { existsSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import * as v from "valibot";
import { InputError, messageOf } from "../cases/errors.ts";
import { writeAtomically } from "../corpus/atomic-write.ts";
import { describeIssue, requireKnownFormat } from "../corpus/case-format.ts";
import { requireShallow } from "../corpus/json-outline.ts";
import { LCOV_FILE, LCOV_MARK, renderLcov } from "./code-coverage/lcov.ts";
import { renderHtml } from "./html.ts";
import { renderJunit } from "./junit.ts";
import type { Report } from "./report.ts";

export const REPORT_FILE = "report.json";

export const STATE_FILE = "state.json";
export const PREVIOUS_STATE_FILE = "state.previous.json";
const STATE_MARK = /"invocation":\s*\[/;

/** What each file of ours has in it, by the name that it goes by in a folder of reports. */
const MARKS: Readonly<Record<string, RegExp>> = {
  [REPORT_FILE]: /"campaigns":\s*\[/,
  "junit.xml": /<testsuites name="allocheck"/,
  "report.html": /<title>allocheck: /,
  [STATE_FILE]: STATE_MARK,
  [PREVIOUS_STATE_FILE]: STATE_MARK,
};

/** Refuses a folder where somebody else's file has a name that would be written to. */
export function requireOnlyOurFiles(folder: string, withState: boolean): void {
  const isOurs = (name: string): boolean | undefined => {
    const facts = statSync(join(folder, name), { throwIfNoEntry: false });
    if (facts === undefined || facts.size === 0) return undefined;
    return facts.isFile() && MARKS[name].test(readFileSync(join(folder, name), "latin1"));
  };
  // Beside our report, a state that is past recognition is a damaged one of ours.
  const checksState = withState && !isOurs(REPORT_FILE);
  const foreign = Object.keys(MARKS).find(
    (name) => (checksState || MARKS[name] !== STATE_MARK) && isOurs(name) === false,
  );
  if (foreign !== undefined) throw wouldOverwrite(join(folder, foreign));
}

function wouldOverwrite(file: string): InputError {
  return new InputError(
    `${file} does not look like allocheck's, and would be overwritten. Move it, or give another --out`,
  );
}

export function writeReportFiles(folder: string, report: Report): void {
  writeAtomically(join(folder, REPORT_FILE), [`${JSON.stringify(report, null, 1)}\n`]);
  writeAtomically(join(folder, "junit.xml"), [renderJunit(report)]);
  writeAtomically(join(folder, "report.html"), [renderHtml(report)]);
  const lcov = join(folder, LCOV_FILE);
  const isForeign = existsSync(lcov) && !LCOV_MARK.test(readFileSync(lcov, "latin1"));
  if (report.codeCoverage && isForeign) throw wouldOverwrite(lcov);
  if (report.codeCoverage) writeAtomically(lcov, [renderLcov(report.codeCoverage)]);
  // An earlier campaign's would pass for this one's.
  else if (!isForeign) rmSync(lcov, { force: true });
}

/** Reads a JSON file of ours that has a format version. */
export function readVersioned<Schema extends v.GenericSchema>(
  file: string,
  schema: Schema,
  format: number,
): v.InferOutput<Schema> {
  let json: { format?: unknown } | null;
  try {
    const text = readFileSync(file, "utf8").replace(/^\ufeff/, "");
    requireShallow(file, text);
    json = JSON.parse(text);
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(`Cannot read ${file}: ${messageOf(error)}`);
  }
  requireKnownFormat(file, json?.format, format);
  const parsed = v.safeParse(schema, json);
  if (!parsed.success) throw describeIssue(file, parsed.issues);
  return parsed.output;
}

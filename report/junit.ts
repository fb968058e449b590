import { create } from "xmlbuilder2";
import type { Report } from "./report.ts";
import { formatFailure, PLAIN, printable } from "./text.ts";

/** One test per failure, and one per property that was checked and held. An expected failure counts as skipped. */
export function renderJunit(report: Report): string {
  const { failures, coverage, skippedProperties } = report;
  const held = Object.keys(coverage.checks).filter(
    (name) =>
      coverage.checks[name] > 0 &&
      !skippedProperties.includes(name) &&
      !failures.some(({ property }) => property === name),
  );
  const known = failures.filter(({ expected }) => expected !== undefined).length;
  const classname = escapable(report.target);
  const errors = Number(report.incomplete !== undefined);
  const totals = {
    tests: held.length + failures.length + errors,
    failures: failures.length - known,
    errors,
    skipped: known,
    time: report.seconds,
  };
  const suite = create({ version: "1.0", encoding: "UTF-8", invalidCharReplacement: "\ufffd" })
    .ele("testsuites", { name: "allocheck", ...totals })
    .ele("testsuite", { name: classname, ...totals, timestamp: escapable(report.startedAt.slice(0, 19)) });
  suite.ele("properties").ele("property", { name: "seed", value: escapable(report.seed) });
  for (const failure of failures) {
    const test = suite.ele("testcase", { classname, name: escapable(`${failure.property} (${failure.key})`) });
    if (failure.expected !== undefined) test.ele("skipped", { message: escapable(`expected: ${failure.expected}`) });
    else
      test
        .ele("failure", { type: escapable(failure.property), message: escapable(failure.message) })
        .txt(escapable(formatFailure(failure, PLAIN)));
  }
  if (report.incomplete !== undefined)
    suite.ele("testcase", { classname, name: "verdict" }).ele("error", { message: escapable(report.incomplete) });
  for (const name of held) suite.ele("testcase", { classname, name: escapable(name) });
  return `${suite.end({ prettyPrint: true })}\n`;
}

/** xmlbuilder2 leaves what looks like an entity alone, which would let text turn into markup or break the file. */
function escapable(text: string): string {
  return printable(text).replaceAll("&", "&amp;");
}

import { statSync } from "node:fs";
import { extname } from "node:path";
import { InputError } from "../../cases/errors.ts";
import { toCoverage } from "../../cases/tally.ts";
import { writeAtomically } from "../../corpus/atomic-write.ts";
import { formatCase } from "../../corpus/case-format.ts";
import { loadFile } from "../../corpus/load.ts";
import { isStandardInput } from "../../corpus/text-file.ts";
import { replayStored, storedFrom } from "../../engine/session.ts";
import { addCounts, addFailure, describeFailure, markTime, newReport } from "../../report/report.ts";
import { count } from "../../report/text.ts";
import { specFrom } from "../command-line.ts";
import type { CheckFlags } from "../flags.ts";
import { builtInTargetFor, withInterrupt, withSession } from "../isolated.ts";
import { Printer } from "../print.ts";

interface ShrinkFlags extends CheckFlags {
  target?: string;
  out?: string;
  json?: boolean;
}

export async function shrinkFile(file: string, flags: ShrinkFlags): Promise<number> {
  const startTime = performance.now();
  const printer = new Printer(flags.json);
  if (flags.out === undefined && (isStandardInput(file) || statSync(file, { throwIfNoEntry: false })?.isFIFO()))
    throw new InputError(`${file} is a pipe, so there is no place beside it for the result. Give --out`);
  printer.activity(`reading ${file}`);
  const { stored, remarks } = await loadFile(file);
  for (const remark of remarks) printer.notice(`${file}: ${remark}`);
  const out = flags.out ?? `${file.slice(0, file.length - extname(file).length)}.shrunk.json`;
  return withSession(specFrom(flags.target ?? builtInTargetFor(file, stored.labels), flags), flags, async (session) => {
    const report = newReport(session.info.name, "", []);
    const { outcome, specimen } = await replayStored(session, stored);
    if (specimen === undefined)
      throw new InputError(`${file} does not fail on ${session.info.name}, so there is nothing to shrink`);
    addCounts(report, { ...toCoverage(outcome.tally), cases: 1 });
    printer.notice(`Shrinking ${count(stored.operations.length, "operation")}; Ctrl-C keeps the smallest case so far.`);
    printer.activity("shrinking");
    const shrunk = await withInterrupt((signal) =>
      session.triage.minimize(specimen.testCase, specimen.failure, () => signal.aborted),
    );
    if (shrunk === undefined) throw new InputError(`${file} does not fail every time, so it cannot be shrunk`);
    const saved = storedFrom(session, shrunk, stored.labels);
    writeAtomically(out, formatCase(saved));
    addFailure(report, describeFailure(shrunk, saved, out, session.replayCommand?.(out)));
    markTime(report, (performance.now() - startTime) / 1000);
    printer.failure(report.failures[0]);
    return printer.finish({ ...report, ok: false });
  });
}

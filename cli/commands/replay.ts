import { existsSync, statSync } from "node:fs";
import { InputError } from "../../cases/errors.ts";
import { toCoverage } from "../../cases/tally.ts";
import { hasThreads } from "../../cases/threads.ts";
import type { StoredCase } from "../../corpus/case-format.ts";
import { loadFile } from "../../corpus/load.ts";
import { DEFAULT_CORPUS, folderFor, listCaseFiles } from "../../corpus/store.ts";
import { isStandardInput } from "../../corpus/text-file.ts";
import { explainPass } from "../../engine/campaign/saved-cases.ts";
import { withCodeCoverage } from "../../engine/code-coverage.ts";
import { NOT_REPRODUCED } from "../../engine/search/findings.ts";
import { failsAsSaved, replayStored, type Session, storedFrom } from "../../engine/session.ts";
import { explainSkipped } from "../../engine/skipped.ts";
import { addCounts, addFailure, describeFailure, markTime, newReport, type Report } from "../../report/report.ts";
import { count } from "../../report/text.ts";
import { DEFAULT_TARGET } from "../../targets/kinds.ts";
import { specFrom } from "../command-line.ts";
import type { CheckFlags } from "../flags.ts";
import { builtInTargetFor, withSession } from "../isolated.ts";
import { Printer } from "../print.ts";

interface ReplayFlags extends CheckFlags {
  target?: string;
  seed?: string;
  case?: number;
  json?: boolean;
}

/** A file that is named by itself counts even if its failure is expected: the user asked to see it fail. */
interface Input {
  readonly file: string;
  readonly isNamed: boolean;
}

export async function replay(paths: string[], flags: ReplayFlags): Promise<number> {
  if ((flags.seed === undefined) !== (flags.case === undefined)) throw new InputError("--seed and --case go together");
  if (flags.seed !== undefined && paths.length > 0) throw new InputError("Give either files, or --seed and --case");
  const inputs = paths.flatMap(expand);
  if (paths.length > 0 && inputs.length === 0) throw new InputError(`There are no case files in ${paths.join(", ")}`);
  return new Replay(flags).run(inputs);
}

function expand(path: string): Input[] {
  if (isStandardInput(path)) return [{ file: path, isNamed: true }];
  if (!existsSync(path)) throw new InputError(`No such file or folder: ${path}`);
  return statSync(path).isDirectory()
    ? listCaseFiles(path).map((file) => ({ file, isNamed: false }))
    : [{ file: path, isNamed: true }];
}

class Replay {
  private readonly flags: ReplayFlags;
  private readonly printer: Printer;
  private readonly report: Report;
  private problemCount = 0;
  private hasChecked = false;

  constructor(flags: ReplayFlags) {
    this.flags = flags;
    this.printer = new Printer(flags.json);
    this.report = newReport(flags.target ?? DEFAULT_TARGET, flags.seed ?? "", []);
  }

  async run(inputs: readonly Input[]): Promise<number> {
    const startTime = performance.now();
    if (inputs.length === 0)
      await this.on(this.flags.target ?? DEFAULT_TARGET, (session) => this.replayUnnamed(session));
    const byTarget = new Map<string, (Input & { stored: StoredCase })[]>();
    for (const input of inputs) {
      await this.guard(inputs.length > 1, async () => {
        const stored = await this.load(input.file);
        const target = this.flags.target ?? builtInTargetFor(input.file, stored.labels);
        byTarget.set(target, [...(byTarget.get(target) ?? []), { ...input, stored }]);
      });
    }
    for (const [target, entries] of byTarget) {
      await this.on(target, async (session) => {
        for (const { file, stored, isNamed } of entries)
          await this.guard(inputs.length > 1, () => this.replayOne(session, stored, file, isNamed));
      });
    }
    markTime(this.report, (performance.now() - startTime) / 1000);
    if (this.problemCount === 0 && !this.hasChecked && this.report.failures.length === 0) {
      const incomplete = `Nothing was checked: no call was made to ${this.report.target}`;
      return this.printer.finish({ ...this.report, ok: false, incomplete });
    }
    if (this.problemCount === 0 || !this.report.ok) return this.printer.finish(this.report);
    if (!this.flags.json)
      this.printer.notice(
        `${count(this.problemCount, "file")} could not be replayed; ${count(this.report.cases, "case")} passed.`,
      );
    else this.printer.finish({ ...this.report, ok: false });
    return 2;
  }

  private on(target: string, use: (session: Session) => Promise<void>): Promise<void> {
    return withSession(specFrom(target, this.flags), this.flags, (session) => {
      this.report.target = session.info.name;
      for (const text of session.info.threads ? (session.info.notices ?? []) : [])
        if (!this.report.notices.includes(text)) this.notice(text);
      return withCodeCoverage(this.report, session.readCoverage, () => use(session));
    });
  }

  /** One generated case, or else the target's own corpus. */
  private async replayUnnamed(session: Session): Promise<void> {
    const { seed, case: index } = this.flags;
    if (seed !== undefined && index !== undefined) {
      const testCase = await session.triage.caseOf(seed, index);
      return this.replayOne(session, { ...testCase, labels: {} }, null, true);
    }
    const folder = folderFor(DEFAULT_CORPUS, session.info.name);
    const files = existsSync(folder) ? listCaseFiles(folder) : [];
    if (files.length === 0)
      throw new InputError(`Nothing to replay: ${folder} holds no cases. Name files, or give --seed and --case`);
    for (const file of files)
      await this.guard(true, async () => this.replayOne(session, await this.load(file), file, false));
  }

  private async load(file: string): Promise<StoredCase> {
    this.printer.activity(`reading ${file}`);
    const { stored, remarks } = await loadFile(file);
    for (const remark of remarks) this.notice(`${file}: ${remark}`);
    return stored;
  }

  private async replayOne(session: Session, stored: StoredCase, file: string | null, isNamed: boolean): Promise<void> {
    const { report } = this;
    this.printer.activity(`replaying ${count(stored.operations.length, "operation")}${file ? ` of ${file}` : ""}`);
    const { outcome, specimen } = await replayStored(session, stored).catch((error) => {
      throw error instanceof InputError ? new InputError(`${file}: ${error.message}`) : error;
    });
    for (const text of outcome.notices ?? []) if (!report.notices.includes(text)) this.notice(text);
    const coverage = toCoverage(outcome.tally);
    addCounts(report, { ...coverage, cases: 1 });
    if (coverage.skipped > 0 && file !== null && !stored.config.repeat && specimen === undefined) {
      const causes = explainSkipped(stored.operations, session.info, session.profile, coverage);
      this.notice(`${file}: skipped ${causes.join("; ")}`);
    }
    if (specimen === undefined) {
      const { property, expected, note } = stored.labels;
      // A failure may have shown as its heap was made, and then its case has no calls.
      this.hasChecked ||= report.operations > 0 || (property !== undefined && stored.operations.length === 0);
      if (hasThreads(stored) && session.info.threads === undefined)
        this.notice(
          `${file ?? "The case"} names several threads, but one made all its calls. To use them, give --threads`,
        );
      if (outcome.cutShortBy === "cost")
        this.notice(`${file ?? "The case"}: ended at a vast request, which took too much to serve`);
      if (file !== null && property && expected === undefined && (isNamed || note === NOT_REPRODUCED))
        this.notice(explainPass(file, property));
      if (stored.labels.expected === undefined || file === null) return;
      report.gone.push(file);
      return this.notice(`A known failure has gone: ${file} no longer fails.`);
    }
    const isAsSaved = failsAsSaved(stored, specimen);
    const saved = storedFrom(session, specimen, isAsSaved ? stored.labels : {});
    const failure = describeFailure(specimen, saved, file, file === null ? undefined : session.replayCommand?.(file));
    const wasOk = report.ok;
    addFailure(report, failure);
    report.ok &&= wasOk && !isNamed;
    this.printer.failure(failure);
  }

  /** With several files, one that is bad is named and the rest still run. */
  private async guard(goesOn: boolean, action: () => Promise<void>): Promise<void> {
    try {
      await action();
    } catch (error) {
      if (!goesOn || !(error instanceof InputError)) throw error;
      this.problemCount++;
      this.notice(error.message);
    }
  }

  private notice(text: string): void {
    this.report.notices.push(text);
    this.printer.notice(text);
  }
}

import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { InputError } from "../../cases/errors.ts";
import { FolderInUse, withFolderLock } from "../../engine/campaign/folder-lock.ts";
import { REPORT_FILE, readVersioned, requireOnlyOurFiles, writeReportFiles } from "../../report/files.ts";
import { joinReports, missingShards } from "../../report/join.ts";
import { REPORT_FORMAT, type Report, ReportSchema } from "../../report/report.ts";
import { settleVerdict } from "../../report/verdict.ts";
import { Printer } from "../print.ts";

export async function report(folders: string[], { out, json }: { out?: string; json?: boolean }): Promise<number> {
  const printer = new Printer(json);
  const found = folders
    .flatMap(reportFilesIn)
    .map((file) => ({ file, report: readVersioned(file, ReportSchema, REPORT_FORMAT) }));
  // A report that an earlier join left here is made anew, unless its parts are gone.
  const campaigns = new Set(found.flatMap(({ report }) => (report.joined ? [] : report.campaigns)));
  const parts = found.filter(({ report }) => !report.joined || !report.campaigns.some((id) => campaigns.has(id)));
  const whole = joinReports(parts.map((part) => part.report));
  settleVerdict(whole, missingShards(whole));
  const folder = out ?? (folders.length === 1 ? folders[0] : undefined);
  const overwritten = parts.find(
    ({ file, report }) => !report.joined && folder !== undefined && resolve(dirname(file)) === resolve(folder),
  );
  if (overwritten && whole.joined)
    throw new InputError(`Joining would overwrite ${overwritten.file}, a campaign's own report. Give another --out`);
  const isWritten = folder !== undefined && (await write(folder, whole, out !== undefined));
  for (const failure of whole.failures) printer.failure(failure);
  for (const text of whole.notices) printer.notice(text);
  printer.notice(isWritten ? `Wrote ${join(folder, "report.html")}` : "Give --out to write the joined report.");
  return printer.finish(whole);
}

/** False if the folder was not asked for, and a campaign is at work in it: looking at its progress is no error. */
async function write(folder: string, whole: Report, isAskedFor: boolean): Promise<boolean> {
  try {
    await withFolderLock(folder, async () => {
      requireOnlyOurFiles(folder, false);
      writeReportFiles(folder, whole);
    });
    return true;
  } catch (error) {
    if (isAskedFor || !(error instanceof FolderInUse)) throw error;
    return false;
  }
}

function reportFilesIn(folder: string): string[] {
  if (!existsSync(folder) || !statSync(folder).isDirectory()) throw new InputError(`No such folder: ${folder}`);
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter(
    (name) => basename(name) === REPORT_FILE,
  );
  if (names.length === 0)
    throw new InputError(`There is no ${REPORT_FILE} in or below ${folder}. \`fuzz --out DIR\` writes one`);
  return names.sort().map((name) => join(folder, name));
}

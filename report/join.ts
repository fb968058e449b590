import { InputError } from "../cases/errors.ts";
import { joinCodeCoverage } from "./code-coverage/lines.ts";
import { addCounts, addFailure, markTime, newReport, type Report } from "./report.ts";

const unique = (texts: readonly string[]): string[] => [...new Set(texts)];

/** One report for campaigns that ran side by side: counts add up, time does not, and each bug appears once. */
export function joinReports(given: readonly Report[]): Report {
  // A copy of a campaign counts once, at its furthest.
  const furthestLast = given.toSorted((a, b) => a.operations - b.operations);
  const reports = [...new Map(furthestLast.map((report) => [report.campaigns.join(), report])).values()];
  if (reports.length === 1) return reports[0];
  const all = <Item>(pick: (report: Report) => readonly Item[]): Item[] => reports.flatMap(pick);
  const targets = unique(all(({ target }) => [target]));
  if (targets.length > 1)
    throw new InputError(`These reports are of different targets (${targets.join(", ")}), and cannot be joined`);
  const joined: Report = {
    ...newReport(
      targets[0],
      unique(all(({ seed }) => [seed]))
        .sort()
        .join(", "),
      unique(all((report) => report.skippedProperties)),
    ),
    campaigns: all((report) => report.campaigns).sort(),
    joined: true,
    shards: all((report) => report.shards).sort((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10)),
    startedAt: all(({ startedAt }) => [startedAt]).sort()[0],
    replayed: Math.max(...all(({ replayed }) => [replayed])),
    gone: unique(all((report) => report.gone)),
    notices: unique(all((report) => report.notices)),
    untried: reports.find(({ untried }) => untried)?.untried,
    offered: reports.find(({ offered }) => offered)?.offered,
    undecided: reports.find(({ undecided }) => undecided)?.undecided,
    interrupted: reports.some(({ interrupted }) => interrupted),
  };
  const { codeCoverage, notices } = joinCodeCoverage(reports.map((report) => report.codeCoverage));
  Object.assign(joined, { codeCoverage, notices: unique([...joined.notices, ...notices]) });
  const failures = all((report) => report.failures).sort(
    (a, b) => a.operations - b.operations || (a.case ?? -1) - (b.case ?? -1),
  );
  for (const failure of failures) {
    const isFirst = !joined.failures.some(({ key }) => key === failure.key);
    if (isFirst)
      addFailure(joined, {
        ...failure,
        expected: failures.find((other) => other.key === failure.key && other.expected)?.expected,
      });
  }
  const longest = Math.max(...all(({ seconds }) => [seconds]));
  for (let step = 1; step <= 200; step++) {
    joined.operations = reports.reduce((total, report) => total + operationsAt(report, (longest * step) / 200), 0);
    markTime(joined, (longest * step) / 200);
  }
  for (const report of reports) addCounts(joined, report.coverage);
  return joined;
}

export function missingShards({ shards }: Report): string[] {
  const count = Number(shards[0]?.split("/")[1] ?? 0);
  return Array.from({ length: count }, (_, index) => `${index + 1}/${count}`).filter(
    (shard) => !shards.includes(shard),
  );
}

function operationsAt({ timeline, operations }: Report, seconds: number): number {
  const index = timeline.findIndex((moment) => moment.seconds >= seconds);
  if (index < 0) return operations;
  const [before, after] = [timeline[index - 1] ?? { seconds: 0, operations: 0 }, timeline[index]];
  const share = (seconds - before.seconds) / (after.seconds - before.seconds || 1);
  return Math.round(before.operations + share * (after.operations - before.operations));
}

import colors from "picocolors";
import { callsUsed, grantedShare, untriedIn } from "./basis.ts";
import { describeCall } from "./calls.ts";
import { formatShare } from "./code-coverage/lines.ts";
import { formatDuration } from "./duration.ts";
import { laneMarks, threadsIn } from "./lanes.ts";
import { drawBlocks } from "./picture.ts";
import type { Report, ReportedFailure } from "./report.ts";

export type Palette = ReturnType<typeof colors.createColors>;

export const PLAIN: Palette = colors.createColors(false);
const SHOWN_FIRST = 6;
const SHOWN_LAST = 24;

/** Text from a target must not move the cursor or change colours. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

export function count(value: number, noun: string): string {
  return `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;
}

export function compact(value: number): string {
  return value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
}

export function percent(share: number): string {
  // Rounding must not turn "nearly all" into "all".
  return `${share < 1 ? Math.min(99.9, Number((100 * share).toPrecision(share < 0.1 ? 2 : 3))) : 100}%`;
}

export function listCalls({ calls, operations }: ReportedFailure, paint: Palette): string[] {
  const threads = threadsIn(calls);
  const described = calls.map(describeCall).map(({ code, outcome }, index) => ({
    code: laneMarks(calls[index], threads) + printable(code),
    outcome: printable(outcome),
  }));
  const codeWidth = described.reduce((width, { code }) => Math.max(width, code.length), 0);
  const numberWidth = String(operations).length;
  const lines = described.map(({ code, outcome }, index) => {
    const { number } = calls[index];
    const isTurn = ["pause", "resume"].includes(calls[index].op);
    const label = isTurn
      ? " ".repeat(numberWidth + 1)
      : number > operations
        ? "+".padStart(numberWidth + 1)
        : `${String(number).padStart(numberWidth)}.`;
    return outcome === "" ? `${label} ${code}` : `${label} ${code.padEnd(codeWidth)}  ${paint.dim(outcome)}`;
  });
  const hidden = lines.length - SHOWN_FIRST - SHOWN_LAST;
  return hidden > 1 ? lines.toSpliced(SHOWN_FIRST, hidden, paint.dim(`… ${count(hidden, "more call")}`)) : lines;
}

export function formatFailure(failure: ReportedFailure, paint: Palette): string {
  const { property, message, expected, note, file, replay, config } = failure;
  const title = expected === undefined ? paint.red(`FAIL ${property}`) : paint.yellow(`KNOWN ${property}`);
  const field = (name: string, value: string | null | undefined): string[] =>
    value ? [`${paint.dim(`${name}:`)} ${printable(value)}`] : [];
  const sections = [
    [
      ...field("config", Object.keys(config).length > 0 ? JSON.stringify(config) : undefined),
      ...listCalls(failure, paint),
    ],
    (failure.stack ?? []).map((frame) => `${paint.dim("at")} ${printable(frame)}`),
    drawBlocks(failure).map((row) => row.replace(/X+/, (marks) => paint.red(marks))),
    [...field("note", note), ...field("expected", expected), ...field("file", file), ...field("replay", replay)],
  ].filter((lines) => lines.length > 0);
  const body = sections.map((lines) => lines.map((line) => `  ${line}\n`).join(""));
  return [`${paint.bold(title)}: ${printable(message)}\n`, ...body].join("\n");
}

export function formatProgress({ cases, operations, seconds, failures }: Report): string {
  const speed = compact(seconds > 0 ? operations / seconds : 0);
  return `${formatDuration(seconds)}, ${count(cases, "case")}, ${count(operations, "operation")} (${speed}/s), ${count(failures.length, "failure")}`;
}

export function formatVerdict({ failures, interrupted, incomplete }: Report): string {
  if (incomplete !== undefined) return `No verdict${interrupted ? " (stopped early)" : ""}`;
  const known = failures.filter(({ expected }) => expected !== undefined).length;
  const fresh = failures.length - known;
  const verdict =
    fresh > 0
      ? count(fresh, known > 0 ? "new failure" : "failure")
      : known > 0
        ? "No new failure"
        : "Every property held";
  return `${verdict}${known > 0 ? `, ${known} known` : ""}${interrupted ? " (stopped early)" : ""}`;
}

export function formatSummary(report: Report, paint: Palette): string {
  const { target, seed, cases, operations, seconds, replayed } = report;
  const verdict = paint.bold((report.ok ? paint.green : paint.red)(formatVerdict(report)));
  const basis = report.ok && report.offered ? describeBasis(report).map((line) => `  ${printable(line)}\n`) : [];
  const facts = [
    count(cases, "case"),
    `${count(operations, "operation")} in ${formatDuration(seconds)} (${compact(seconds > 0 ? operations / seconds : 0)}/s)`,
    ...(replayed > 0 ? [`${count(replayed, "saved case")} replayed`] : []),
    ...(report.codeCoverage ? [`${formatShare(report.codeCoverage.lines)} ran`] : []),
    ...(seed === "" ? [] : [`seed ${seed}`]),
  ];
  return `${verdict} on ${printable(`${target}: ${facts.join(", ")}`)}\n${basis.join("")}`;
}

/** What a pass rests on, a line each. */
export function describeBasis(report: Report): string[] {
  const [calls, share] = [Object.keys(callsUsed(report)), grantedShare(report)];
  return [
    ...(calls.length > 0 ? [`calls: ${calls.join(", ")}`] : []),
    ...(share === null ? [] : [`granted: ${percent(share)} of requests`]),
    ...untriedIn(report).map(({ what, how }) => `not tried: ${what} (${how})`),
  ];
}

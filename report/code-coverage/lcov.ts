import { printable } from "../text.ts";
import type { CodeCoverage, FileCoverage } from "./lines.ts";

export const LCOV_FILE = "lcov.info";
/** The format's test name, by which the file is known as ours. */
export const LCOV_MARK = /^TN:allocheck\n/;

/** Every count is 1 or 0. */
export function renderLcov({ files }: CodeCoverage): string {
  return `${["TN:allocheck", ...files.flatMap(recordOf)].join("\n")}\n`;
}

function recordOf({ path, ran, missed, functions }: FileCoverage): string[] {
  // Readers know a function by its name alone, and end the name at a comma.
  const firstLines = new Map(functions.toReversed().map(({ name, line }) => [name, line]));
  const names = functions.map(({ name, line }) =>
    oneLine(firstLines.get(name) === line ? name : `${name}@${line}`).replaceAll(",", ";"),
  );
  const counts = [...ran.map((line) => [line, 1]), ...missed.map(({ line }) => [line, 0])];
  return [
    `SF:${oneLine(path)}`,
    ...functions.map(({ line }, at) => `FN:${line},${names[at]}`),
    ...functions.map((each, at) => `FNDA:${Number(each.ran)},${names[at]}`),
    `FNF:${functions.length}`,
    `FNH:${functions.filter((each) => each.ran).length}`,
    ...counts.sort(([a], [b]) => a - b).map(([line, count]) => `DA:${line},${count}`),
    `LF:${counts.length}`,
    `LH:${ran.length}`,
    "end_of_record",
  ];
}

function oneLine(text: string): string {
  return printable(text).replaceAll("\n", "\\x0a");
}

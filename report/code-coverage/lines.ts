/* Which lines of the target's own code ran. Only whether, not how often, so joining a run twice changes nothing. */
import { createHash } from "node:crypto";
import { basename } from "node:path";
import * as v from "valibot";

/** Minified code has lines of any length. */
const MAX_TEXT_LENGTH = 200;

const FileSchema = v.object({
  path: v.string(),
  /** Of its text. Line numbers mean nothing in another version. */
  digest: v.string(),
  ran: v.array(v.number()),
  /** With their text, so that a report can be drawn where the sources are not. */
  missed: v.array(v.object({ line: v.number(), text: v.string() })),
  functions: v.array(v.object({ name: v.string(), line: v.number(), ran: v.boolean() })),
});

export const CodeCoverageSchema = v.object({
  lines: v.object({ covered: v.number(), total: v.number() }),
  files: v.array(FileSchema),
});

export type CodeCoverage = v.InferOutput<typeof CodeCoverageSchema>;
export type FileCoverage = CodeCoverage["files"][number];
export type FunctionCoverage = FileCoverage["functions"][number];

/** A line may be named several times, and has run if any of them has. So has a function. */
export function fileCoverage(
  path: string,
  source: string,
  lines: readonly { line: number; ran: boolean }[],
  functions: readonly FunctionCoverage[],
): FileCoverage {
  const texts = source.split(/\r?\n/);
  return withoutRepeats({
    path,
    digest: createHash("sha256").update(source).digest("hex").slice(0, 16),
    ran: lines.flatMap(({ line, ran }) => (ran ? line : [])),
    missed: lines.flatMap(({ line, ran }) =>
      ran ? [] : { line, text: (texts[line - 1] ?? "").slice(0, MAX_TEXT_LENGTH).trimEnd() },
    ),
    functions: [...functions],
  });
}

function withoutRepeats(file: FileCoverage): FileCoverage {
  const ran = new Set(file.ran);
  const missed = new Map(file.missed.map((each) => [each.line, each]));
  const ranLast = file.functions.toSorted((a, b) => Number(a.ran) - Number(b.ran));
  const functions = new Map(ranLast.map((each) => [`${each.line} ${each.name}`, each]));
  return {
    ...file,
    ran: [...ran].sort((a, b) => a - b),
    missed: [...missed.values()].filter(({ line }) => !ran.has(line)).sort((a, b) => a.line - b.line),
    functions: [...functions.values()].sort((a, b) => a.line - b.line || a.name.localeCompare(b.name, "en")),
  };
}

/** A file is known by its name and text, since shards may have it in different folders. */
export function joinFiles(parts: readonly FileCoverage[]): CodeCoverage {
  const joined = new Map<string, FileCoverage>();
  for (const part of parts) {
    const key = `${part.digest} ${basename(part.path)}`;
    const { path, ran, missed, functions } = joined.get(key) ?? { ...part, ran: [], missed: [], functions: [] };
    joined.set(key, {
      ...part,
      path,
      ran: ran.concat(part.ran),
      missed: missed.concat(part.missed),
      functions: functions.concat(part.functions),
    });
  }
  const files = [...joined.values()].map(withoutRepeats).sort((a, b) => a.path.localeCompare(b.path, "en"));
  const covered = files.reduce((sum, { ran }) => sum + ran.length, 0);
  return { lines: { covered, total: files.reduce((sum, { missed }) => sum + missed.length, covered) }, files };
}

/** For the reports of shards, some of which may have none. */
export function joinCodeCoverage(parts: readonly (CodeCoverage | undefined)[]): {
  codeCoverage?: CodeCoverage;
  notices: string[];
} {
  if (parts.every((part) => part === undefined)) return { notices: [] };
  const codeCoverage = joinFiles(parts.flatMap((part) => part?.files ?? []));
  const changed = codeCoverage.files.find(({ path }, at, files) => path === files[at - 1]?.path);
  if (changed)
    return { notices: [`These runs had different versions of ${changed.path}, so their coverage cannot be joined.`] };
  const notices = parts.includes(undefined) ? ["Lines are counted only for the runs that had --coverage."] : [];
  return { codeCoverage, notices };
}

/** Rounded down, so that 100% means every line. */
export function formatShare({ covered, total }: CodeCoverage["lines"]): string {
  const percent = total === 0 ? 0 : Math.floor((1000 * covered) / total) / 10;
  return `${percent}% of ${total.toLocaleString("en")} lines`;
}

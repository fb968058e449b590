import { existsSync } from "node:fs";
import { writeAtomically } from "../../corpus/atomic-write.ts";
import { formatCase } from "../../corpus/case-format.ts";
import { readCaseFile } from "../../corpus/case-reader.ts";
import { contentHash, type Entry, listCaseFiles, readCases, saveCase } from "../../corpus/store.ts";
import { count, printable } from "../../report/text.ts";
import { DEFAULT_TARGET } from "../../targets/kinds.ts";

export function say(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

/** Reads the cases in some folders, and names each damaged file. */
export class CorpusReader {
  readonly damaged: string[] = [];

  /** 2 if a file could not be read. */
  get exitCode(): number {
    return this.damaged.length > 0 ? 2 : 0;
  }

  read(...folders: string[]): AsyncGenerator<Entry> {
    return readCases(folders.flatMap(listCaseFiles), (message) => {
      this.damaged.push(message);
      process.stderr.write(`${printable(`Skipped: ${message}`)}\n`);
    });
  }
}

export async function list(folder: string, { json }: { json?: boolean }): Promise<number> {
  const reader = new CorpusReader();
  const cases: object[] = [];
  for await (const { file, stored } of reader.read(folder)) {
    const { target, property, expected } = stored.labels;
    cases.push({ file, target, property, operations: stored.operations.length, expected });
    const facts = [target, property, count(stored.operations.length, "operation"), expected && `expected: ${expected}`];
    if (!json) say(`${file}  ${facts.filter(Boolean).join(", ")}`);
  }
  if (json) process.stdout.write(`${JSON.stringify({ cases, damaged: reader.damaged }, null, 2)}\n`);
  else say(count(cases.length, "case"));
  return reader.exitCode;
}

export async function merge(
  folders: string[],
  { out, replaceMarks }: { out: string; replaceMarks?: boolean },
): Promise<number> {
  const reader = new CorpusReader();
  const identify = ({ stored }: Entry): string => `${stored.labels.target ?? DEFAULT_TARGET}/${contentHash(stored)}`;
  const present = new Set<string>();
  const earlier: Entry[] = [];
  for await (const entry of reader.read(...(existsSync(out) ? [out] : []))) {
    present.add(identify(entry));
    earlier.push(entry);
  }
  const marks = new Map<string, string | undefined>();
  const added: Entry[] = [];
  let repeated = 0;
  for await (const entry of reader.read(...folders)) {
    const key = identify(entry);
    marks.set(key, marks.get(key) ?? entry.stored.labels.expected);
    if (present.has(key)) repeated++;
    else {
      added.push({ stored: entry.stored, file: await saveCase(out, entry.stored) });
      present.add(key);
    }
  }
  for (const entry of [...earlier, ...added]) {
    const own = entry.stored.labels.expected;
    const expected = (replaceMarks ? undefined : own) ?? marks.get(identify(entry));
    if (expected !== own) mark(entry, expected);
    if (expected !== own && expected === undefined) say(`${entry.file} is no longer expected to fail.`);
  }
  say(`Added ${count(added.length, "case")} to ${out}; ${repeated} ${repeated === 1 ? "was" : "were"} there already.`);
  return reader.exitCode;
}

export async function expect(files: string[], { reason, undo }: { reason: string; undo?: boolean }): Promise<number> {
  // All are read first, so that a bad one changes nothing.
  const entries = await Promise.all(files.map(async (file) => ({ file, stored: await readCaseFile(file) })));
  for (const entry of entries) {
    mark(entry, undo ? undefined : reason);
    say(`${entry.file} is ${undo ? "no longer " : ""}expected to fail.`);
  }
  return 0;
}

function mark({ file, stored }: Entry, expected: string | undefined): void {
  stored.labels.expected = expected;
  writeAtomically(file, formatCase(stored));
}

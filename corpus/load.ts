import { stat } from "node:fs/promises";
import { InputError } from "../cases/errors.ts";
import { MAX_OPERATIONS, type StoredCase, tooLong } from "./case-format.ts";
import { readCaseFile } from "./case-reader.ts";
import { forEachLine, hasMoreLinesThan, readText } from "./text-file.ts";
import { MallocLabReader } from "./traces/malloc-lab.ts";
import { MTRACE_RECORD, MtraceReader } from "./traces/mtrace.ts";
import { BadLine, Recorder, type TraceReader } from "./traces/recorder.ts";
import { VALGRIND_MARK, ValgrindReader } from "./traces/valgrind.ts";

type TraceFormat = "malloc-lab" | "mtrace" | "valgrind";

const READERS: Readonly<Record<TraceFormat, new (recorder: Recorder) => TraceReader>> = {
  "malloc-lab": MallocLabReader,
  mtrace: MtraceReader,
  valgrind: ValgrindReader,
};
/** How much of a file is looked at to tell its format. */
const SNIFF_LENGTH = 1 << 18;

export interface Loaded {
  readonly stored: StoredCase;
  readonly format: TraceFormat | "case";
  /** What was skipped or looked wrong, a sentence each. */
  readonly remarks: readonly string[];
}

/** Reads a case file or a trace, whichever the content says it is. */
export async function loadFile(file: string): Promise<Loaded> {
  const format = await sniff(file);
  if (format === "case") return { stored: await readCaseFile(file), format, remarks: [] };
  const mayBeTooLong = (await stat(file)).size > MAX_OPERATIONS / 100;
  const recorder = new Recorder();
  const reader = new READERS[format](recorder);
  let lastLine = "";
  let lineNumber = 0;
  try {
    if (mayBeTooLong && (await hasMoreLinesThan(file, MAX_OPERATIONS + 4).catch(() => false)))
      throw tooLong(file, "lines");
    await forEachLine(file, (line, number, complete) => {
      lastLine = line;
      lineNumber = number;
      reader.line(line, complete);
      if (recorder.operations.length > MAX_OPERATIONS) throw tooLong(file, "operations");
    });
    lastLine = "";
    reader.end();
  } catch (error) {
    if (!(error instanceof BadLine)) throw error;
    const quote = lastLine === "" ? "" : `: ${JSON.stringify(lastLine.slice(0, 120))}`;
    throw new InputError(`${file}, line ${lineNumber}: ${error.message}${quote}`);
  }
  const skipped = [...recorder.skipped].map(([reason, count]) => `skipped ${count} ${reason}`);
  return {
    stored: { labels: {}, config: {}, operations: recorder.operations.finish() },
    format,
    remarks: [...recorder.warnings, ...skipped],
  };
}

async function sniff(file: string): Promise<Loaded["format"]> {
  let head = "";
  for await (const text of readText(file)) {
    head += text;
    if (head.length >= SNIFF_LENGTH) break;
  }
  const lines = head
    .slice(0, SNIFF_LENGTH)
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter((line) => line !== "" && !line.startsWith("#"));
  if (lines.length === 0) throw new InputError(`${file} is empty`);
  // A program under valgrind may print anything first, JSON too; a case has no line that starts with valgrind's mark.
  if (lines.some((line) => VALGRIND_MARK.exec(line)?.index === 0)) return "valgrind";
  if (lines[0].startsWith("{")) return "case";
  if (lines.slice(0, 20).some((line) => /^=\s+Start$/.test(line) || MTRACE_RECORD.test(line))) return "mtrace";
  if (/^\d/.test(lines[0]) || lines.slice(0, 20).some((line) => /^[arf]\s+\d+(\s+\d+)?$/.test(line)))
    return "malloc-lab";
  throw new InputError(
    `${file}, line 1: this is not a case file, nor a malloc-lab, mtrace or valgrind trace: ${JSON.stringify(lines[0].slice(0, 80))}`,
  );
}

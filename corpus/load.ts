import { InputError } from "../cases/errors.ts";
import { MAX_OPERATIONS, type StoredCase, tooLong } from "./case-format.ts";
import { readCase } from "./case-reader.ts";
import { sniff, type TraceFormat } from "./sniff.ts";
import { forEachLine, holdsMoreThan, type TextFile, withTextFile } from "./text-file.ts";
import { MallocLabReader } from "./traces/malloc-lab.ts";
import { MtraceReader } from "./traces/mtrace.ts";
import { BadLine, Recorder, type TraceReader } from "./traces/recorder.ts";
import { ValgrindReader } from "./traces/valgrind.ts";

const READERS: Readonly<Record<TraceFormat, new (recorder: Recorder) => TraceReader>> = {
  "malloc-lab": MallocLabReader,
  mtrace: MtraceReader,
  valgrind: ValgrindReader,
};
/** Four more, for a malloc-lab header. */
const MAX_LINES = MAX_OPERATIONS + 4;

export interface Loaded {
  readonly stored: StoredCase;
  readonly format: TraceFormat | "case";
  /** What was skipped or looked wrong, a sentence each. */
  readonly remarks: readonly string[];
}

/** Reads a case file or a trace, whichever the content says it is. */
export function loadFile(name: string): Promise<Loaded> {
  return withTextFile(name, async (file) => {
    const format = sniff(file);
    return format === "case" ? { stored: await readCase(file), format, remarks: [] } : readTrace(file, format);
  });
}

async function readTrace(file: TextFile, format: TraceFormat): Promise<Loaded> {
  const { name } = file;
  if (await holdsMoreThan(file, "\n", MAX_LINES)) throw tooLong(name, "lines");
  const recorder = new Recorder();
  const reader = new READERS[format](recorder);
  let lastLine = "";
  try {
    await forEachLine(file, (line, number, complete) => {
      lastLine = line;
      recorder.lineNumber = number;
      reader.line(line, complete);
      if (number > MAX_LINES + 1) throw tooLong(name, "lines");
      if (recorder.operations.length > MAX_OPERATIONS) throw tooLong(name, "operations");
    });
    lastLine = "";
    reader.end();
  } catch (error) {
    if (!(error instanceof BadLine)) throw error;
    const quote = lastLine === "" ? "" : `: ${JSON.stringify(lastLine.slice(0, 120))}`;
    throw new InputError(`${name}, line ${recorder.lineNumber}: ${error.message}${quote}`);
  }
  const skipped = [...recorder.skipped].map(([reason, count]) => `skipped ${count} ${reason}`);
  return {
    stored: { labels: {}, config: {}, operations: recorder.operations.finish() },
    format,
    remarks: [...recorder.warnings, ...skipped],
  };
}

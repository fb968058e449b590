import { InputError } from "../cases/errors.ts";
import type { TextFile } from "./text-file.ts";
import { MTRACE_RECORD } from "./traces/mtrace.ts";
import { VALGRIND_MARK } from "./traces/valgrind.ts";

export type TraceFormat = "malloc-lab" | "mtrace" | "valgrind";

const RECORD_AGAIN = "Record the program with valgrind --trace-malloc=yes --log-file=FILE, or with glibc's mtrace";
const UNPACK = "Unpack it first; only gzip is read as it is";

/** What else users bring, by its first bytes in Latin-1. */
const OTHER_FILES: readonly (readonly [magic: string, what: string, advice: string])[] = [
  [
    "\x28\xb5\x2f\xfd",
    "compressed with zstd, as a heaptrack recording is",
    `${UNPACK}. What heaptrack records is not read. ${RECORD_AGAIN}`,
  ],
  ["\xfd7zXZ", "compressed with xz", UNPACK],
  ["BZh", "compressed with bzip2", UNPACK],
  ["PK\x03\x04", "a zip archive", UNPACK],
  ["\x7fELF", "a program or a shared library", "A target goes after --target"],
  ["\0asm", "a WebAssembly module", "A target goes after --target"],
];

/** A process id and a time may come first. */
const TRACER_PREFIX = String.raw`^(\[pid +\d+\] |\d+ +)?( *[\d:.]+ )?(\[0x[\da-f]+\] )?\s*`;
const OTHER_LOGS: readonly (readonly [line: RegExp, what: string])[] = [
  [/^v [\da-f]{3,} [\da-f]+$/, "a heaptrack recording"],
  [new RegExp(String.raw`${TRACER_PREFIX}(execve|brk|mmap2?|openat)\(("|NULL|AT_FDCWD)`), "an strace log"],
  [new RegExp(String.raw`${TRACER_PREFIX}(\S+->)?[\w@.]+\(.*(\) += \S|<unfinished \.\.\.>)`), "an ltrace log"],
  [/^time_unit: \w+$/, "a massif profile"],
];

/** Tells a file's format from its content, or says what it is instead. */
export function sniff({ name, head, headBytes }: TextFile): TraceFormat | "case" {
  const start = headBytes.toString("latin1", 0, 8);
  const other = OTHER_FILES.find(([magic]) => start.startsWith(magic));
  if (other) throw new InputError(`${name} is ${other[1]}. ${other[2]}`);
  const lines = head
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter((line) => line !== "" && !line.startsWith("#"));
  if (lines.length === 0) throw new InputError(`${name} is empty`);
  // A program under valgrind may print anything first, JSON too; a case has no line that starts with valgrind's mark.
  if (lines.some((line) => VALGRIND_MARK.exec(line)?.index === 0)) return "valgrind";
  if (lines[0].startsWith("{")) return "case";
  const first = lines.slice(0, 20).map((line) => line.slice(0, 2000));
  if (first.some((line) => /^=\s+Start$/.test(line))) return "mtrace";
  const log = OTHER_LOGS.find(([pattern]) => first.some((line) => pattern.test(line)));
  if (log) throw new InputError(`${name} is ${log[1]}, which allocheck does not read. ${RECORD_AGAIN}`);
  if (first.some((line) => MTRACE_RECORD.test(line))) return "mtrace";
  const isBinary = /[^\P{Cc}\t]/u.test(first[0]) || head.slice(0, 200).includes("\0");
  if (!isBinary && (/^\d/.test(first[0]) || first.some((line) => /^[arf]\s+\d+(\s+\d+)?$/.test(line))))
    return "malloc-lab";
  const noneOfThem = "not a case file, nor a malloc-lab, mtrace or valgrind trace";
  throw new InputError(
    isBinary
      ? `${name} holds binary data: it is ${noneOfThem}`
      : `${name}, line 1: this is ${noneOfThem}: ${JSON.stringify(first[0].slice(0, 80))}`,
  );
}

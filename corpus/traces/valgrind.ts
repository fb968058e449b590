import { BadLine, parseSize, type Recorder, type TraceReader } from "./recorder.ts";
import { type Family, ValgrindCalls } from "./valgrind-calls.ts";

/** `--PID--`, with `--time-stamp=yes` a time first. The program's own output may precede it on the line. */
const PREFIX = /--(?:[\d:.]+ )?(\d+)--/;
export const VALGRIND_MARK: RegExp = /(--|==)(?:[\d:.]+ )?\d+\1(\s|$)/m;
const CALL = /\s*([A-Za-z_]\w*)\(([^()]*)\)/y;
const RESULT = /\s*=\s*(0x[\da-f]+|\d+)\b/iy;
/** The rest of a call, after another process has ended the line. */
const CONTINUATION = /^(\s*=\s*0x|malloc\(\d+\)|free\(0x[\da-f]+\))/i;
const ARGUMENT = /^\s*(?:([a-z]+)\s+)?(0x[\da-f]+|\d+)\s*$/i;
const NAMED_TORN_LINES = 5;
const OWN_LOGS = "--log-file=F.%p gives each process a log of its own";

const FAMILIES: readonly (readonly [RegExp, Family])[] = [
  [/^(memalign|posix_memalign|aligned_alloc|_Zn[wa][mj]St11align_val_t\w*)$/, "aligned"],
  [/^(malloc|_Zn[wa][mj]\w*|_*builtin_(vec_)?new)$/, "malloc"],
  [/^calloc$/, "calloc"],
  [/^realloc$/, "realloc"],
  [/^reallocarray$/, "reallocarray"],
  [/^(c?free|free_(aligned_)?sized|_Zd[la]Pv\w*|_*builtin_(vec_)?delete)$/, "free"],
];
const ARGUMENT_COUNTS: Readonly<Record<Family, number>> = {
  malloc: 1,
  calloc: 2,
  realloc: 2,
  reallocarray: 3,
  aligned: 2,
  free: 1,
};

export class ValgrindReader implements TraceReader {
  private readonly recorder: Recorder;
  private readonly calls: ValgrindCalls;
  private readonly families: Map<string, Family | undefined> = new Map();
  private readonly tornLines: Set<number> = new Set();
  private pid = "";
  private isAfterPrefix = false;
  private callCount = 0;

  constructor(recorder: Recorder) {
    this.recorder = recorder;
    this.calls = new ValgrindCalls(recorder);
  }

  line(text: string, complete: boolean): void {
    // Processes that share a log may write into each other's lines.
    const parts = text.split(PREFIX);
    const owner = CONTINUATION.test(parts[0]) ? this.calls.awaitingResult(this.pid) : undefined;
    this.pid = owner ?? this.pid;
    this.isAfterPrefix = false;
    let understood = owner !== undefined && this.read(parts[0], parts.length > 1, complete);
    for (let at = 1; at < parts.length; at += 2) {
      this.pid = parts[at];
      this.isAfterPrefix = true;
      understood = this.read(parts[at + 1], at + 2 < parts.length, complete) || understood;
    }
    if (!understood && text.trim() !== "") this.recorder.skip("lines that are not allocator calls");
  }

  end(): void {
    this.calls.end();
    if (this.callCount === 0)
      throw new BadLine("this valgrind log has no allocator calls; record it with --trace-malloc=yes");
    const { guessCount } = this.calls;
    if (guessCount > 0)
      this.recorder.warnings.push(
        `${guessCount} results came while several processes waited for one, and may be mixed up; ${OWN_LOGS}`,
      );
    const { size } = this.tornLines;
    const named = [...this.tornLines].slice(0, NAMED_TORN_LINES).join(", ") + (size > NAMED_TORN_LINES ? ", …" : "");
    const lines = size === 1 ? "line" : "lines";
    if (size > 0) {
      this.recorder.warnings.push(
        `skipped ${size} torn ${lines} (${lines} ${named}), where other output cut into a call; ${OWN_LOGS}`,
      );
    }
  }

  /** False if the text holds neither a call nor a result. `isCutOff`: another prefix follows on the same line. */
  private read(text: string, isCutOff: boolean, complete: boolean): boolean {
    let at = 0;
    for (let next = this.nextToken(text, at, isCutOff); next > at; next = this.nextToken(text, at, isCutOff)) at = next;
    const rest = text.slice(at).trim();
    if (rest === "" || !complete) return at > 0;
    const name = /^(\w+)(\(|$)/.exec(rest)?.[1];
    const isResult = /^=(?!=)/.test(rest);
    const isTorn =
      isResult || (name !== undefined && (this.familyOf(name) !== undefined || (isCutOff && name === rest)));
    if (isResult) this.calls.abandon(this.pid);
    if (isTorn) this.tornLines.add(this.recorder.lineNumber);
    return at > 0 || isTorn;
  }

  /** Reads a call or a result, and returns where it ends. */
  private nextToken(text: string, at: number, isCutOff: boolean): number {
    CALL.lastIndex = RESULT.lastIndex = at;
    const result = RESULT.exec(text);
    // A whole result ends its line, so this one may have lost digits.
    if (result && isCutOff && RESULT.lastIndex === text.length) return at;
    if (result) {
      this.calls.finish(this.pid, Number(result[1]));
      return RESULT.lastIndex;
    }
    const call = CALL.exec(text);
    const family = call ? this.familyOf(call[1]) : undefined;
    if (call && family) this.start(family, call[2]);
    return family ? CALL.lastIndex : at;
  }

  private familyOf(name: string): Family | undefined {
    if (!this.families.has(name)) this.families.set(name, FAMILIES.find(([pattern]) => pattern.test(name))?.[1]);
    return this.families.get(name);
  }

  private start(family: Family, argumentText: string): void {
    const matches = argumentText.split(",").map((text) => ARGUMENT.exec(text));
    if (matches.includes(null) || matches.length < ARGUMENT_COUNTS[family])
      throw new BadLine(`cannot read the arguments (${argumentText})`);
    const values = matches.map((match) => parseSize((match as RegExpExecArray)[2]));
    // Aligned calls label their arguments, and C++ has the size first.
    if (family === "aligned" && matches[0]?.[1] === "size") values.reverse();
    this.callCount++;
    this.pid = this.calls.begin(this.pid, this.isAfterPrefix, family, values);
    this.isAfterPrefix = false;
  }
}

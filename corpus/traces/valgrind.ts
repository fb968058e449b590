import { Op } from "../../cases/calls/table.ts";
import { BadLine, parseSize, type Recorder, type Size, type TraceReader } from "./recorder.ts";

/** `--PID--`, with `--time-stamp=yes` a time first. The program's own output may precede it on the line. */
const PREFIX = /--(?:[\d:.]+ )?(\d+)--/;
export const VALGRIND_MARK: RegExp = /(--|==)(?:[\d:.]+ )?\d+\1(\s|$)/m;
const CALL = /\s*([A-Za-z_]\w*)\(([^()]*)\)/y;
const RESULT = /\s*=\s*(0x[\da-f]+|\d+)\b/iy;
const ARGUMENT = /^\s*(?:([a-z]+)\s+)?(0x[\da-f]+|\d+)\s*$/i;

type Family = "malloc" | "calloc" | "realloc" | "reallocarray" | "aligned" | "free";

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

interface Pending {
  readonly family: Family;
  readonly values: readonly Size[];
}

export class ValgrindReader implements TraceReader {
  private readonly recorder: Recorder;
  private readonly families: Map<string, Family | undefined> = new Map();
  /** By process: the call whose result has not come yet. */
  private readonly pending: Map<string, Pending> = new Map();
  private pid = "";
  private callCount = 0;

  constructor(recorder: Recorder) {
    this.recorder = recorder;
  }

  line(text: string, complete: boolean): void {
    // Processes that share a log may write into each other's lines.
    const [before, ...parts] = text.split(PREFIX);
    let understood = this.pending.has(this.pid) && /^\s*=\s*0x/i.test(before) && this.read(before, complete);
    for (let at = 0; at < parts.length; at += 2) {
      this.pid = parts[at];
      understood = this.read(parts[at + 1], complete) || understood;
    }
    if (!understood && text.trim() !== "") this.recorder.skip("lines that are not allocator calls");
  }

  end(): void {
    for (const _ of this.pending) this.recorder.skip("calls with no result");
    if (this.callCount === 0)
      throw new BadLine("this valgrind log has no allocator calls; record it with --trace-malloc=yes");
  }

  /** False if the text holds neither a call nor a result. */
  private read(text: string, complete: boolean): boolean {
    let at = 0;
    for (let token = this.nextToken(text, at); token > at; token = this.nextToken(text, at)) at = token;
    const rest = text.slice(at).trim();
    const name = /^(\w+)\(/.exec(rest)?.[1];
    const isBroken =
      (name !== undefined && this.familyOf(name) !== undefined) || (/^=(?!=)/.test(rest) && this.pending.has(this.pid));
    if (isBroken && complete) throw new BadLine("expected a call such as `malloc(5) = 0x4AE3040`");
    return at > 0;
  }

  /** Reads a call or a result, and returns where it ends. */
  private nextToken(text: string, at: number): number {
    CALL.lastIndex = RESULT.lastIndex = at;
    const result = RESULT.exec(text);
    if (result) {
      this.finish(Number(result[1]));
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
    const outer = this.pending.get(this.pid);
    this.pending.delete(this.pid);
    this.callCount++;
    // `realloc(0x0,n)malloc(n)` and `realloc(p,0)free(p)` are each one call, which the inner one describes.
    const isInner =
      outer?.family.startsWith("realloc") &&
      (family === "free" ? outer.values[0] === values[0] : family === "realloc" || outer.values[0] === 0);
    if (outer && !isInner) this.recorder.skip("calls with no result");
    if (family !== "free") this.pending.set(this.pid, { family, values });
    else if (values[0] === 0) this.recorder.skip("frees of null");
    else this.recorder.free(this.nameOf(values[0]));
  }

  private finish(pointer: number): void {
    const { recorder } = this;
    const call = this.pending.get(this.pid);
    if (call === undefined) return;
    this.pending.delete(this.pid);
    const name = this.nameOf(pointer);
    const [first, second, third] = call.values;
    const isResize = call.family.startsWith("realloc");
    const size = call.family === "reallocarray" ? Number(second) * Number(third) : second;
    if (pointer === 0 && isResize && size === 0 && first !== 0) recorder.free(this.nameOf(first));
    else if (pointer === 0) recorder.skip("calls that failed in the program");
    else if (isResize) recorder.realloc(this.nameOf(first), name, size);
    else if (call.family === "malloc") recorder.alloc(name, first);
    else if (call.family === "calloc") recorder.allocWith(Op.calloc, name, second, first);
    // memalign rounds an odd alignment up.
    else recorder.allocWith(Op.alignedAlloc, name, second, 2 ** Math.ceil(Math.log2(Math.max(1, Number(first)))));
  }

  /** Each process has its own addresses. */
  private nameOf(pointer: Size): string {
    return `${this.pid}:${pointer}`;
  }
}

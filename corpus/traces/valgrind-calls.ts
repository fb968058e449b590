/* The calls of a valgrind log, in the order in which they began. Another thread's may come between a call and its result. */
import { Op } from "../../cases/calls/table.ts";
import type { Recorder, Size } from "./recorder.ts";

export type Family = "malloc" | "calloc" | "realloc" | "reallocarray" | "aligned" | "free";

/** A call that has had no result after this many others never will. */
const MAX_WAITING = 100_000;
/** How far back an inner call looks for its outer one. */
const NEAR_CALLS = 16;

interface Call {
  readonly pid: string;
  readonly family: Family;
  readonly values: readonly Size[];
  /** Undefined until it comes; 0 for a free. */
  result: number | undefined;
}

const isResize = ({ family }: Call): boolean => family.startsWith("realloc");

export class ValgrindCalls {
  /** The results that came while several processes waited for one. */
  guessCount = 0;
  private readonly recorder: Recorder;
  /** From the oldest call that has no result yet. */
  private readonly waiting: Call[] = [];
  /** Those of them that have none. */
  private readonly open: Call[] = [];
  /** The processes whose `realloc(p,0)free(p)` has yet to print its ` = 0`. */
  private readonly owingZero: Set<string> = new Set();

  constructor(recorder: Recorder) {
    this.recorder = recorder;
  }

  /** The process that a result with no prefix belongs to: the one that wrote last, if it waits for any. */
  awaitingResult(lastPid: string): string | undefined {
    return (this.latestOpen(lastPid) ?? this.open.at(-1))?.pid;
  }

  /** Returns its process. Without a prefix of its own, it may be the inner call of another than `lastPid`. */
  begin(lastPid: string, hasPrefix: boolean, family: Family, values: readonly Size[]): string {
    const wrappers = hasPrefix ? [] : this.open.slice(-NEAR_CALLS).filter((call) => isWrapperOf(call, family, values));
    const outer = wrappers.findLast((call) => call.pid === lastPid) ?? wrappers.at(-1);
    const pid = outer?.pid ?? lastPid;
    // `realloc(0x0,n)malloc(n)` and `realloc(p,0)free(p)` are each one call, which the inner one describes.
    if (outer) {
      this.remove(outer);
      if (family === "free") this.owingZero.add(pid);
    }
    const call = { pid, family, values, result: family === "free" ? 0 : undefined };
    this.waiting.push(call);
    if (family !== "free") this.open.push(call);
    if (this.waiting.length > MAX_WAITING) this.giveUpOn(MAX_WAITING / 2);
    this.flush();
    return pid;
  }

  finish(pid: string, pointer: number): void {
    const call = this.owingZero.delete(pid) && pointer === 0 ? undefined : this.latestOpen(pid);
    if (call === undefined) return;
    call.result = pointer;
    const latest = this.waiting.slice(-NEAR_CALLS);
    if (latest.some((other) => other.result === undefined && other.pid !== pid)) this.guessCount++;
    this.open.splice(this.open.lastIndexOf(call), 1);
    // It may have been given a block that another thread let go in the meantime, and then it comes after that.
    const { waiting } = this;
    const at = waiting.lastIndexOf(call);
    const letsGo = (other: Call): boolean =>
      other.pid === pid && other.values[0] === pointer && (other.family === "free" || isResize(other));
    const distance = waiting.slice(at + 1).findLastIndex(letsGo) + 1;
    if (distance > 0) waiting.splice(at + distance, 0, ...waiting.splice(at, 1));
    this.flush();
  }

  /** The result of its latest call cannot be read. */
  abandon(pid: string): void {
    const call = this.latestOpen(pid);
    if (call) this.remove(call);
    this.flush();
  }

  end(): void {
    this.giveUpOn(this.waiting.length);
  }

  private latestOpen(pid: string): Call | undefined {
    return this.open.findLast((call) => call.pid === pid);
  }

  private remove(call: Call): void {
    for (const list of [this.open, this.waiting]) list.splice(list.lastIndexOf(call), 1);
  }

  private giveUpOn(count: number): void {
    const oldest = this.waiting.splice(0, count);
    this.open.splice(0, oldest.filter(({ result }) => result === undefined).length);
    for (const call of oldest) this.record(call);
  }

  private flush(): void {
    const count = this.open.length === 0 ? this.waiting.length : this.waiting.indexOf(this.open[0]);
    if (count > 0) for (const call of this.waiting.splice(0, count)) this.record(call);
  }

  private record(call: Call): void {
    const { recorder } = this;
    const { pid, family, result } = call;
    const [first, second, third] = call.values;
    // Each process has its own addresses.
    const nameOf = (pointer: Size): string => `${pid}:${pointer}`;
    const size = family === "reallocarray" ? Number(second) * Number(third) : second;
    if (result === undefined) recorder.skip("calls with no result");
    else if (family === "free" && first === 0) recorder.skip("frees of null");
    else if (family === "free" || (result === 0 && isResize(call) && size === 0 && first !== 0))
      recorder.free(nameOf(first));
    else if (result === 0) recorder.skip("calls that failed in the program");
    else if (isResize(call)) recorder.realloc(nameOf(first), nameOf(result), size);
    else if (family === "malloc") recorder.alloc(nameOf(result), first);
    else if (family === "calloc") recorder.allocWith(Op.calloc, nameOf(result), second, first);
    else {
      // memalign rounds an odd alignment up.
      const alignment = 2 ** Math.ceil(Math.log2(Math.max(1, Number(first))));
      recorder.allocWith(Op.alignedAlloc, nameOf(result), second, alignment);
    }
  }
}

function isWrapperOf(outer: Call, family: Family, values: readonly Size[]): boolean {
  if (!isResize(outer)) return false;
  const [pointer, ...factors] = outer.values;
  const size = factors.reduce<number>((product, factor) => product * Number(factor), 1);
  if (family === "malloc") return pointer === 0 && Number(values[0]) === size;
  if (family === "free") return pointer === values[0] && size === 0;
  return family === "realloc" && outer.family === "reallocarray" && pointer === values[0];
}

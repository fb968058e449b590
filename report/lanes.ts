/* The calls of several threads, with a lane for each. */

/** What a report has of a call, or of a switch between threads. */
interface Step {
  readonly op: string;
  readonly result: number | null;
  readonly thread?: number;
  readonly place?: string;
  readonly isWaiting?: boolean;
}

/** More would not fit side by side, so later threads share the last. */
const MAX_LANES = 6;

/** The threads that appear, in order; none if there is only the first. */
export function threadsIn(calls: readonly Step[]): number[] {
  const threads = [...new Set(calls.map(({ thread = 0 }) => thread))].sort((a, b) => a - b);
  return threads.some((thread) => thread !== 0) ? threads : [];
}

export function laneOfCall({ thread = 0 }: Step, threads: readonly number[]): number {
  return Math.max(0, Math.min(threads.indexOf(thread), MAX_LANES - 1));
}

/** The thread's name in its own column, and a dot in each of the others. */
export function laneMarks(call: Step, threads: readonly number[]): string {
  const lane = laneOfCall(call, threads);
  const width = `T${threads.at(-1)}`.length + 1;
  const marks = threads.slice(0, MAX_LANES).map((_, at) => (at === lane ? `T${call.thread ?? 0}` : "·").padEnd(width));
  return marks.join("");
}

/** Undefined for an ordinary call. */
export function describeTurn({ op, place, isWaiting, result }: Step): { code: string; outcome: string } | undefined {
  if (op === "threadEnd") return { code: "the thread ends", outcome: result === null ? "never returned" : "" };
  if (op === "resume") return { code: "  goes on", outcome: "" };
  if (op !== "pause") return undefined;
  return { code: isWaiting ? "  waits" : "  is paused", outcome: place ? `in ${place}` : "" };
}

/** Leaves out each turn in which a thread only found that it still had to wait. */
export function withoutRetries<Call extends Step>(calls: readonly Call[]): Call[] {
  const waits = new Map<number | undefined, string | undefined>();
  const kept: Call[] = [];
  for (const call of calls) {
    const isRetry = call.isWaiting && kept.at(-1)?.op === "resume" && waits.get(call.thread) === call.place;
    if (call.op !== "resume") waits.set(call.thread, call.isWaiting ? call.place : undefined);
    if (isRetry) kept.pop();
    else kept.push(call);
  }
  return kept;
}

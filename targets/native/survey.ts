/* A first look at a built target, once for each command: that it loads, and what it has left unsaid. */
import type { Config } from "../../cases/config.ts";
import { InputError } from "../../cases/errors.ts";
import { REFUSED } from "../../cases/trace.ts";
import { type ArenaSurvey, fitted } from "./arenas.ts";
import { Lane } from "./lane.ts";
import { HeapLost, RunnerHeap } from "./probed-heap.ts";
import { EventType, Reply, ReplyType, Stage } from "./protocol.ts";
import type { ArenaRules, NativeTarget } from "./target.ts";

const MAX_RESIDENT_BYTES = 2 ** 31;
/** In the order tried. */
const PROBED_ARENAS = [20, 16, 24, 15, 12, 26, 28, 10, 30, 8, 32].map((power) => 2 ** power);
const LEAST_ALIGNMENT = 4;
/** An allocator that gives this share of its blocks an alignment means to give it to all. */
const ALIGNED_SHARE = 0.8;

export interface Survey {
  /** Each case in a process starts from the target's first state. */
  readonly returnsToStart: boolean;
  readonly alignment: number;
  readonly arenas?: ArenaSurvey;
  readonly release?: string;
}

export async function surveyTarget(target: NativeTarget, name: string): Promise<Survey> {
  const lane = await Lane.open(target, MAX_RESIDENT_BYTES);
  try {
    const arenas = target.arena && surveyArenas(lane, target.arena, name);
    const config = { arenaSize: arenas?.probedBytes };
    tryHeap(lane, config, name);
    const returnsToStart = lane.channel.reply[Reply.canReturn] !== 0;
    const isSilent = target.isAdapter && !target.statesAlignment;
    const alignment = isSilent
      ? usualAlignment(new RunnerHeap(lane, config), target.info.alignment)
      : target.info.alignment;
    return { returnsToStart, alignment, arenas, release: await releaseOf(target) };
  } finally {
    lane.channel.close();
  }
}

function tryHeap(lane: Lane, config: Config, name: string): "made" | "refused" | "failed" {
  const heap = new RunnerHeap(lane, config);
  try {
    heap.flush();
    heap.dispose();
    return "made";
  } catch (thrown) {
    if (!(thrown instanceof HeapLost)) throw thrown;
    const { death } = thrown;
    if (death?.stage !== Stage.loading || death.isSanitizers)
      return death || lane.channel.events.type !== EventType.noHeap ? "failed" : "refused";
    const why =
      death.type === ReplyType.stuck
        ? "its start-up code does not return"
        : death.cause === "exit" && death.output
          ? death.output
          : death.describe();
    throw new InputError(`Cannot load ${name}: ${why.replace(`${lane.target.program.library}: `, "")}`);
  }
}

function surveyArenas(lane: Lane, rules: ArenaRules, name: string): ArenaSurvey {
  const sizes = [...new Set(PROBED_ARENAS.map((bytes) => fitted(rules, bytes)))];
  const outcomes: string[] = [];
  const probedBytes = sizes.find(
    (arenaSize) => outcomes.push(tryHeap(lane, { arenaSize }, name)) && outcomes.at(-1) === "made",
  );
  // If it failed, cases will show how.
  if (probedBytes === undefined && outcomes.includes("failed")) return { leastBytes: rules.min, probedBytes: sizes[0] };
  if (probedBytes === undefined) {
    const range = `${Math.min(...sizes)} to ${Math.max(...sizes)} bytes`;
    throw new InputError(
      `${name} cannot make a heap: allocheck_create returns null for arenas of ${range}. Say what it needs with --arena`,
    );
  }
  let [refused, leastBytes] = [rules.min - 1, probedBytes];
  for (;;) {
    const arenaSize = fitted(rules, (refused + leastBytes) / 2);
    if (arenaSize <= refused || arenaSize >= leastBytes) return { leastBytes, probedBytes };
    if (tryHeap(lane, { arenaSize }, name) === "made") leastBytes = arenaSize;
    else refused = arenaSize;
  }
}

/** Embedded allocators align to 4, 8 or 16 bytes, and their adapters often do not say which. */
function usualAlignment(heap: RunnerHeap, most: number): number {
  const pointers: number[] = [];
  try {
    for (let size = 17; size < 400; size += 6) pointers.push(heap.take(size));
  } catch (thrown) {
    if (!(thrown instanceof HeapLost)) throw thrown;
  }
  const granted = pointers.filter((pointer) => pointer !== REFUSED);
  const isUsual = (alignment: number): boolean =>
    granted.filter((pointer) => pointer % alignment === 0).length >= ALIGNED_SHARE * granted.length;
  let alignment = most;
  while (alignment > LEAST_ALIGNMENT && !isUsual(alignment)) alignment /= 2;
  return alignment;
}

async function releaseOf(target: NativeTarget): Promise<string | undefined> {
  if (!target.symbols.some(({ name }) => name === "mi_version") || target.isAdapter) return undefined;
  const poke = [{ symbol: "mi_version", parameters: [] }];
  const lane = await Lane.open({ ...target, functions: { ...target.functions, poke } }, MAX_RESIDENT_BYTES);
  try {
    return `mimalloc ${new RunnerHeap(lane, {}).poke()}`;
  } catch (thrown) {
    if (thrown instanceof HeapLost) return undefined;
    throw thrown;
  } finally {
    lane.channel.close();
  }
}

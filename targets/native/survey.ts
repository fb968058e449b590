/* A first look at a built target, once for each command: that it loads, and what it has left unsaid. */
import type { Config } from "../../cases/config.ts";
import { InputError } from "../../cases/errors.ts";
import { type ArenaSurvey, fitted } from "../c/arenas.ts";
import { type Outcome, patienceForAnswers, SAMPLE_SIZES, surveyArenas, usualAlignment } from "../c/survey.ts";
import { Connection } from "./connection.ts";
import { HeapLost, RunnerHeap } from "./probed-heap.ts";
import { EventType, ReplyType, Stage, Step } from "./protocol.ts";
import type { NativeTarget } from "./target.ts";

const MAX_RESIDENT_BYTES = 2 ** 31;
const MAX_STARTING_BYTES = 6 * 2 ** 20;
/** Far from a power of two, which is when some have most to do. */
const LARGE_ARENA_BYTES = 600_000_024;

export interface Survey {
  /** Each case in a process starts from the target's first state. */
  readonly returnsToStart: boolean;
  readonly alignment: number;
  readonly arenas?: ArenaSurvey;
  readonly isArenaSlow: boolean;
  readonly release?: string;
}

export async function surveyTarget(target: NativeTarget, name: string): Promise<Survey> {
  const connection = await Connection.open(target, MAX_RESIDENT_BYTES);
  try {
    const arenas =
      target.arena && surveyArenas(target.arena, name, (arenaSize) => tryHeap(connection, { arenaSize }, name));
    const config = { arenaSize: arenas?.probedBytes };
    tryHeap(connection, config, name);
    const returnsToStart =
      connection.channel.reply.canReturn !== 0 && (arenas !== undefined || startsSmall(connection));
    const isSilent = target.isAdapter && !target.statesAlignment;
    const alignment = isSilent
      ? usualAlignment(samplePointers(new RunnerHeap(connection, config)), target.info.alignment)
      : target.info.alignment;
    return {
      returnsToStart,
      alignment,
      arenas,
      isArenaSlow: await isArenaSlow(target),
      release: await releaseOf(target),
    };
  } finally {
    connection.channel.close();
  }
}

function tryHeap(connection: Connection, config: Config, name: string): Outcome {
  const heap = new RunnerHeap(connection, config);
  try {
    heap.flush();
    heap.dispose();
    return "made";
  } catch (thrown) {
    if (!(thrown instanceof HeapLost)) throw thrown;
    const { death } = thrown;
    const neverStarts = death?.type === ReplyType.stuck && death.stage === Stage.init;
    if (!death || (!neverStarts && (death.stage !== Stage.loading || death.isSanitizers)))
      return death || connection.channel.events.type !== EventType.noHeap ? "failed" : "refused";
    const why =
      death.type === ReplyType.stuck
        ? "its start-up code does not return"
        : death.cause === "exit" && death.output
          ? death.output
          : death.describe();
    throw new InputError(`Cannot load ${name}: ${why.replace(`${connection.target.program.library}: `, "")}`);
  }
}

/** A heap that clears a large pool as it starts is better kept from case to case. */
function startsSmall(connection: Connection): boolean {
  const heap = new RunnerHeap(connection, {});
  try {
    heap.take(SAMPLE_SIZES[0]);
    heap.flush(Step.endRound);
    heap.dispose();
    return connection.channel.reply.residentBytes < MAX_STARTING_BYTES;
  } catch (thrown) {
    if (thrown instanceof HeapLost) return true;
    throw thrown;
  }
}

function samplePointers(heap: RunnerHeap): number[] {
  const pointers: number[] = [];
  const mayAsk = patienceForAnswers();
  try {
    for (const size of SAMPLE_SIZES) {
      if (!mayAsk()) break;
      pointers.push(heap.take(size));
    }
  } catch (thrown) {
    if (!(thrown instanceof HeapLost)) throw thrown;
  }
  return pointers;
}

/** Whether making a large heap, or searching or checking it, takes noticeable time. */
async function isArenaSlow(target: NativeTarget): Promise<boolean> {
  if (target.arena === undefined) return false;
  const connection = await Connection.open({ ...target, isArenaSlow: true }, MAX_RESIDENT_BYTES);
  const arenaSize = fitted(target.arena, LARGE_ARENA_BYTES);
  const slow = { bytes: Number.POSITIVE_INFINITY };
  try {
    const heap = new RunnerHeap(connection, { arenaSize }, slow);
    for (const size of [16, arenaSize / 4, arenaSize]) heap.take(Math.floor(size));
  } catch (thrown) {
    if (!(thrown instanceof HeapLost)) throw thrown;
  } finally {
    connection.channel.close();
  }
  return Number.isFinite(slow.bytes);
}

async function releaseOf(target: NativeTarget): Promise<string | undefined> {
  if (!target.symbols.some(({ name }) => name === "mi_version") || target.isAdapter) return undefined;
  const poke = [{ symbol: "mi_version", parameters: [] }];
  const connection = await Connection.open({ ...target, functions: { ...target.functions, poke } }, MAX_RESIDENT_BYTES);
  try {
    return `mimalloc ${new RunnerHeap(connection, {}).poke()}`;
  } catch (thrown) {
    if (thrown instanceof HeapLost) return undefined;
    throw thrown;
  } finally {
    connection.channel.close();
  }
}

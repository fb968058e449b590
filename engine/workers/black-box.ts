/*
 * A file in which a worker notes where it is, so that its parent can tell that it is alive, and where it died.
 * It holds doubles: the parent's wish that it stop, a header (beat count, case, operation, traced call count), the tally,
 * then the traced calls.
 */
import { readSync, writeSync } from "node:fs";
import { TALLY_LENGTH, type Tally } from "../../cases/tally.ts";
import type { Call } from "../../cases/trace.ts";
import type { CrashRecorder } from "../local-executor.ts";

/** Places count from the header. */
const STOP_AT = -1;
const HEADER_LENGTH = 4;
const CALL_LENGTH = 11;
const CALLS_AT = HEADER_LENGTH + TALLY_LENGTH;

export class BlackBoxWriter implements CrashRecorder {
  private readonly file: number;
  private readonly onBeat: () => void;
  private readonly head: Float64Array = new Float64Array(CALLS_AT);
  private callCount = 0;

  constructor(file: number, onBeat: () => void) {
    this.file = file;
    this.onBeat = onBeat;
  }

  /** Forgets the last request. */
  clear(): void {
    this.callCount = 0;
    this.head.fill(0, 1);
    this.head[1] = -1;
    this.writeHead(CALLS_AT);
  }

  beat(caseIndex: number, operationIndex: number, tally: Tally): void {
    this.head[1] = caseIndex;
    this.head[2] = operationIndex;
    this.head.set(tally, HEADER_LENGTH);
    this.writeHead(CALLS_AT);
    this.onBeat();
  }

  before(call: Call): void {
    this.callCount++;
    this.after(call);
    this.writeHead(HEADER_LENGTH);
  }

  after({ kind, id, size, rest, detail, heap, thread, index, argument, result, usableSize }: Call): void {
    const record = Float64Array.of(
      kind,
      id,
      size,
      rest,
      detail,
      heap,
      thread,
      index,
      argument,
      result ?? Number.NaN,
      usableSize,
    );
    this.write(record, CALL_LENGTH, CALLS_AT + (this.callCount - 1) * CALL_LENGTH);
  }

  private writeHead(length: number): void {
    this.head[0]++;
    this.head[3] = this.callCount;
    this.write(this.head, length, 0);
  }

  private write(values: Float64Array, length: number, at: number): void {
    try {
      writeSync(this.file, values, 0, 8 * length, 8 * (at - STOP_AT));
    } catch {
      // On a full disk the trace of a death is cut short; the run itself must go on.
    }
  }
}

export interface LastWords {
  /** -1 outside a batch. */
  readonly caseIndex: number;
  readonly operationIndex: number;
  readonly tally: number[];
  /** Without the `via` of each call. */
  readonly trace: Call[];
}

function read(file: number, length: number, at: number): Float64Array {
  const values = new Float64Array(length);
  return values.subarray(0, readSync(file, values, 0, 8 * length, 8 * (at - STOP_AT)) / 8);
}

/** Sets the header's room aside, so that beats need no more disk space. */
export function prepareBlackBox(file: number): void {
  writeSync(file, new Float64Array(CALLS_AT - STOP_AT));
}

export function setStopWish(file: number, wishes: boolean): void {
  writeSync(file, Float64Array.of(Number(wishes)), 0, 8, 0);
}

export function hasStopWish(file: number): boolean {
  return read(file, 1, STOP_AT)[0] === 1;
}

export function readBeatCount(file: number): number {
  return read(file, 1, 0)[0];
}

export function readLastWords(file: number): LastWords {
  const [, caseIndex, operationIndex, callCount, ...tally] = read(file, CALLS_AT, 0);
  const records = read(file, callCount * CALL_LENGTH, CALLS_AT);
  const trace = Array.from({ length: Math.floor(records.length / CALL_LENGTH) }, (_, at): Call => {
    const [kind, id, size, rest, detail, heap, thread, index, argument, result, usableSize] = records.subarray(
      at * CALL_LENGTH,
    );
    const op = { kind, id, size, rest, detail, heap, thread, via: "" };
    return { ...op, index, argument, result: Number.isNaN(result) ? null : result, usableSize };
  });
  return { caseIndex, operationIndex, tally, trace };
}

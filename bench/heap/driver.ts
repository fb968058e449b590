/*
 * Runs one stream on one allocator that JavaScript calls, and prints nanoseconds per call and the peak footprint.
 * driver.c does the same for the others.     driver.js NAME STREAM MILLISECONDS [WASM]
 */
import { readFileSync } from "node:fs";
import { MemPool } from "@thi.ng/malloc";
import { createHeap } from "../../impl/index.ts";
import * as stream from "./stream.ts";

const { Call, Header } = stream;
const CHUNK_WORDS = 4096;
/** Enough to have touched every page: a first touch costs more than many calls. */
const MIN_PASSES = 12;
/** A contender that is very slow is stopped after this many budgets, even within its first pass. */
const MAX_BUDGETS = 4;

interface Contender {
  /** Each writes to the block that it returns, as a program would. */
  alloc(size: number): number;
  realloc(pointer: number, size: number): number;
  free(pointer: number): unknown;
  reset?(): unknown;
  footprint(): number;
}

function touch(bytes: Uint8Array, pointer: number): number {
  if (pointer === 0) throw new Error("The allocator refused");
  bytes[pointer] = 1;
  return pointer;
}

const CONTENDERS: Readonly<Record<string, () => Contender>> = {
  allocheck() {
    const heap = createHeap({ segmentSize: "2M" });
    const { bytes } = heap;
    return {
      alloc: (size) => touch(bytes, heap.emalloc(size)),
      realloc: (pointer, size) => touch(bytes, heap.erealloc(pointer, size)),
      free: (pointer) => heap.efree(pointer),
      reset: () => heap.reset(),
      footprint: () => heap.realPeakUsage,
    };
  },
  dlmalloc() {
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(readFileSync(process.argv[5])));
    const { malloc, realloc, free } = exports as Record<string, (a: number, b?: number) => number>;
    const memory = exports.memory as WebAssembly.Memory;
    let bytes = new Uint8Array(memory.buffer);
    const follow = (pointer: number): number => {
      if (pointer >= bytes.length) bytes = new Uint8Array(memory.buffer);
      return touch(bytes, pointer);
    };
    return {
      alloc: (size) => follow(malloc(size)),
      realloc: (pointer, size) => follow(realloc(pointer, size)),
      free: (pointer) => free(pointer),
      footprint: () => memory.buffer.byteLength,
    };
  },
  "thi.ng"() {
    const pool = new MemPool({ size: 2 ** 30 });
    const bytes = new Uint8Array(pool.buf);
    return {
      alloc: (size) => touch(bytes, pool.malloc(size)),
      // Its own realloc loses blocks, and the heap with them.
      realloc(pointer, size) {
        const moved = touch(bytes, pool.malloc(size));
        bytes.copyWithin(moved, pointer, pointer + size);
        pool.free(pointer);
        return moved;
      },
      free: (pointer) => pool.free(pointer),
      reset: () => pool.freeAll(),
      footprint: () => pool.stats().top,
    };
  },
};

const contender = CONTENDERS[process.argv[2]]();
const words = new Int32Array(new Uint8Array(readFileSync(process.argv[3])).buffer);
const slots = new Int32Array(words[Header.slotCount]);

function run(from: number, to: number): void {
  for (let at = from; at < to; at += 2) {
    const slot = words[at] >> 2;
    const kind = words[at] & 3;
    if (kind === Call.alloc) slots[slot] = contender.alloc(words[at + 1]);
    else if (kind === Call.free) contender.free(slots[slot]);
    else if (kind === Call.realloc) slots[slot] = contender.realloc(slots[slot], words[at + 1]);
    else if (contender.reset) contender.reset();
    else for (let each = 0; each < slot; each++) contender.free(slots[each]);
  }
}

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

let footprint = 0;

/** The sum of each chunk's fastest time, which leaves out warm-up and whatever else the machine was doing. */
function nanosecondsPerCall(budgetMs: number): number {
  const startMs = cpuMs();
  const loopStart = words[Header.loopStart];
  const peakAt = words[Header.peakAt];
  const fastestMs: number[] = [];
  let reached = loopStart;
  for (let pass = 0, from = loopStart, chunk = 0; ; ) {
    const to = Math.min(from + CHUNK_WORDS, from < peakAt ? peakAt : words.length);
    const startTime = performance.now();
    run(from, to);
    const elapsed = performance.now() - startTime;
    fastestMs[chunk] = Math.min(fastestMs[chunk] ?? elapsed, elapsed);
    if (pass < MIN_PASSES) footprint = Math.max(footprint, contender.footprint());
    reached = Math.max(reached, to);
    from = to;
    chunk++;
    if (to === words.length) [pass, from, chunk] = [pass + 1, loopStart, 0];
    const mayStop = chunk === 0 || elapsed > 1;
    if (mayStop && cpuMs() - startMs > (pass < MIN_PASSES ? MAX_BUDGETS : 1) * budgetMs) break;
  }
  return (2e6 * fastestMs.reduce((sum, each) => sum + each)) / (reached - loopStart);
}

run(Header.length, words[Header.loopStart]);
console.log(nanosecondsPerCall(Number(process.argv[4])), footprint);

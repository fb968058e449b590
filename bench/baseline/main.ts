/* Runs the `fc.commands` test in a process of its own, and prints what `allocheck fuzz --json` would.     main.js NAME SEED SECONDS */
import { Bailout, createHeap } from "../../impl/index.ts";
import type { Target } from "../../targets/javascript/target.ts";
import { zooTarget } from "../zoo/zoo.ts";
import { checkWithCommands } from "./commands.ts";

function orRefused(call: () => number): number {
  try {
    return call();
  } catch (error) {
    if (error instanceof Bailout) return 0;
    throw error;
  }
}

/** One heap for all runs, which is the fastest way to write it. */
function zendTarget(): Target {
  const heap = createHeap();
  const { buffer } = heap.bytes;
  return {
    create() {
      heap.reset();
      return {
        memory: () => buffer,
        alloc: (size) => orRefused(() => heap.emalloc(size)),
        calloc: (count, size) => orRefused(() => heap.ecalloc(count, size)),
        realloc: (pointer, size) => orRefused(() => heap.erealloc(pointer, size)),
        free: (pointer) => heap.efree(pointer),
        usableSize: (pointer) => heap.blockSize(pointer),
        reset: () => heap.reset(),
      };
    },
  };
}

const [name, seed, budget] = process.argv.slice(2);
const startTime = performance.now();
const { operations, shrunk } = checkWithCommands(
  name === "zendmm" ? zendTarget() : (zooTarget(name) as Target),
  Number(seed),
  Number(budget),
);
const seconds = (performance.now() - startTime) / 1000;
console.log(JSON.stringify({ operations, seconds, failures: shrunk === undefined ? [] : [{ operations: shrunk }] }));

import type { Heap } from "../heap.ts";
import { readQuantity } from "./ini/quantity.ts";
import { readBoolean } from "./ini/readers.ts";
import type { Module } from "./module.ts";

/** One chunk. With smaller segments, a slip such as `-1M` would set a tiny limit where PHP keeps the old one. */
const PHP_LEAST_LIMIT_BYTES = 2n ** 21n;

/** What `memory_limit` means, in bytes; -1 is no limit. */
export function limitOf(text: string): number {
  const bytes = Number(readQuantity(text, "unsigned").value);
  return Number.isSafeInteger(bytes) ? bytes : -1;
}

/** The settings that drive the heap. */
export function coreModule(limit: string, reportsLeaks: boolean): Module {
  return {
    name: "Core",
    minit({ runtime, heap, registerIni }) {
      registerIni([
        {
          name: "memory_limit",
          default: limit,
          validator(text, { stage, warn }) {
            const { value, problem } = readQuantity(text, "unsigned");
            if (problem) warn?.(problem);
            const isSlip = problem !== undefined && value < PHP_LEAST_LIMIT_BYTES;
            // At the end of a request its blocks are still there; the runtime tries again once they have gone.
            if ((!isSlip && heap.setLimit(limitOf(text))) || stage === "deactivate") return true;
            runtime.warn(`Failed to set memory limit to ${value} bytes (${whyRefused(heap, value)})`);
            return false;
          },
        },
        {
          name: "report_memleaks",
          default: reportsLeaks ? "1" : "0",
          displayer: "boolean",
          validator(text) {
            heap.reportMemleaks = readBoolean(text);
            return true;
          },
        },
      ]);
    },
  };
}

function whyRefused({ realUsage }: Heap, limitBytes: bigint): string {
  if (limitBytes < realUsage) return `Current memory usage is ${realUsage} bytes`;
  return `PHP needs at least ${PHP_LEAST_LIMIT_BYTES} bytes`;
}

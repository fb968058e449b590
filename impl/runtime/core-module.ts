import type { Heap } from "../heap.ts";
import { readBoolean, readLong } from "./ini/readers.ts";
import type { Module } from "./module.ts";

/** Sets the heap's limit from the text of `memory_limit`, where anything negative means none. */
export function applyLimit(heap: Heap, text: string): boolean {
  return heap.setLimit(Math.max(-1, readLong(text)));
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
          validator(text, { stage }) {
            // At the end of a request its blocks are still there; the runtime tries again once they have gone.
            if (applyLimit(heap, text) || stage === "deactivate") return true;
            runtime.warn(
              `Failed to set memory limit to ${readLong(text)} bytes (Current memory usage is ${heap.realUsage} bytes)`,
            );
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

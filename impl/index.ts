export type { LeakReport } from "./debug/leak-report.ts";
export { Bailout, type BlockInfo, ConfigError, HeapError, type Site } from "./errors.ts";
export { createHeap, type Heap, type RequestResult } from "./heap.ts";
export { type HeapOptions, optionsFromEnv } from "./options.ts";
export type { StorageHandler } from "./storage/handler.ts";

export type { LeakReport } from "./debug/leak-report.ts";
export {
  Bailout,
  type BailoutReason,
  type BlockInfo,
  ConfigError,
  HeapError,
  type HeapErrorKind,
  type Site,
} from "./errors.ts";
export { createHeap, type Heap, type RequestResult, type ViewConstructor, type WalkEntry } from "./heap.ts";
export { type ByteSize, type HeapOptions, optionsFromEnv } from "./options.ts";
export type { StorageHandler, StorageWindow } from "./storage/handler.ts";
export type { StorageType } from "./storage/types.ts";
export type { GrowableMemory } from "./storage/wasm.ts";

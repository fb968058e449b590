import { ConfigError } from "./errors.ts";
import { MIN_SEGMENT_BYTES } from "./heap/size-classes.ts";
import { requireKnownOptions } from "./spelling.ts";
import type { StorageHandler } from "./storage/handler.ts";
import {
  createSharedStorage,
  createStorage,
  defaultStorageType,
  parseStorageType,
  type StorageType,
} from "./storage/types.ts";
import type { GrowableMemory } from "./storage/wasm.ts";

/** A number of bytes, or text such as "256K", "2M", "1G" or "0x40000". */
export type ByteSize = number | string;

export interface HeapOptions {
  /** A power of two, 32K or more. Default 256K; with 2M, blocks lie exactly where PHP 8 puts them. */
  segmentSize?: ByteSize;
  /** A bound on real usage. Default -1: none. */
  memoryLimit?: ByteSize;
  /** Every pointer is below this. Default 1G, at most 2G. */
  capacity?: ByteSize;
  storage?: StorageType | StorageHandler;
  /** For `wasm` storage: a `WebAssembly.Memory` of your own. */
  memory?: GrowableMemory;
  /** For `wasm` storage: the heap stays above this offset. Default: the memory's present size. */
  base?: number;
  /** Puts the blocks in a `SharedArrayBuffer`, which other threads can read and write. Only this one allocates. */
  shared?: boolean;
  debug?: boolean;
  /** False sends every call to the persistent allocator, as `USE_ZEND_ALLOC=0` does. */
  useZendAlloc?: boolean;
  /** Whether a debug heap prints its leaks when a request ends. Default true. */
  reportMemleaks?: boolean;
  /** The script that leak reports name. */
  script?: string;
  /** Takes the text of leak reports. Default: standard error. */
  stderr?: (text: string) => void;
}

export interface Geometry {
  readonly segmentBytes: number;
  readonly capacity: number;
  readonly limit: number;
}

const DEFAULT_SEGMENT_BYTES = 256 * 1024;
const DEFAULT_CAPACITY = 2 ** 30;
/** Pointers stay 32-bit signed integers, which engines hold without boxing. */
const MAX_CAPACITY = 2 ** 31;
const UNITS: Readonly<Record<string, number>> = { "": 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30 };
// biome-ignore format: a list
const OPTION_NAMES: readonly (keyof HeapOptions)[] = [
  "segmentSize", "memoryLimit", "capacity", "storage", "memory", "base", "shared", "debug", "useZendAlloc",
  "reportMemleaks", "script", "stderr",
];

/** NaN if it is not a size. */
function parseByteSize(size: ByteSize): number {
  if (typeof size === "number") return size;
  const match = /^\s*(-?)(0x[\da-f]+|\d+)([kmg]?)\s*$/i.exec(size);
  return match ? (match[1] ? -1 : 1) * Number(match[2]) * UNITS[match[3].toLowerCase()] : Number.NaN;
}

/** Infinity for -1. A bad one is a `Refusal`. */
export function parseLimit(limit: ByteSize, Refusal: new (message: string) => Error = ConfigError): number {
  const size = parseByteSize(limit);
  if (size === -1) return Number.POSITIVE_INFINITY;
  if (Number.isInteger(size) && size >= 0) return size;
  throw new Refusal(`The memory limit must be a number of bytes, a size such as "128M", or -1; got ${limit}`);
}

function parseSegmentSize(segmentSize: ByteSize): number {
  const size = parseByteSize(segmentSize);
  if (!Number.isInteger(size) || size < 1 || 2 ** Math.round(Math.log2(size)) !== size) {
    throw new ConfigError("ZEND_MM_SEG_SIZE must be a power of two");
  }
  if (size < MIN_SEGMENT_BYTES) throw new ConfigError("ZEND_MM_SEG_SIZE is too small");
  if (size > MAX_CAPACITY) throw new ConfigError("ZEND_MM_SEG_SIZE is too large: a heap holds at most 2G");
  return size;
}

export function resolveGeometry(options: HeapOptions): Geometry {
  requireKnownOptions(options, OPTION_NAMES, "heap");
  const segmentBytes = parseSegmentSize(options.segmentSize ?? DEFAULT_SEGMENT_BYTES);
  const capacity = parseByteSize(options.capacity ?? Math.max(DEFAULT_CAPACITY, segmentBytes));
  if (!Number.isInteger(capacity) || capacity < segmentBytes || capacity > MAX_CAPACITY) {
    throw new ConfigError(
      `The capacity must be from one segment (${segmentBytes} bytes) to 2G; got ${options.capacity}`,
    );
  }
  const limit = parseLimit(options.memoryLimit ?? -1);
  if (limit < segmentBytes) {
    throw new ConfigError(`The memory limit (${limit} bytes) is less than one segment (${segmentBytes} bytes)`);
  }
  // A size that V8 holds as a double, as it does the result of `2 ** n`, would make every counter a boxed one.
  return { segmentBytes: segmentBytes < MAX_CAPACITY ? segmentBytes | 0 : segmentBytes, capacity, limit };
}

export function resolveStorage(options: HeapOptions, capacity: number): StorageHandler {
  const { memory, base, shared, storage = memory ? "wasm" : undefined } = options;
  if (shared && typeof SharedArrayBuffer === "undefined") {
    throw new ConfigError(
      "The option 'shared' needs SharedArrayBuffer, which a page has only if cross-origin isolated",
    );
  }
  if ((memory !== undefined || base !== undefined) && storage !== "wasm") {
    throw new ConfigError("The options 'memory' and 'base' are for wasm storage only");
  }
  if (base !== undefined && !(Number.isInteger(base) && base >= 0)) {
    throw new ConfigError(`The base must be a whole number, 0 or more; got ${base}`);
  }
  if (typeof storage !== "object" && shared && !memory)
    return createSharedStorage(parseStorageType(storage ?? "malloc"), capacity, base);
  if (typeof storage !== "object")
    return createStorage(parseStorageType(storage ?? defaultStorageType()), memory, base);
  for (const method of ["init", "dtor", "compact", "alloc", "realloc", "free"] as const) {
    if (typeof storage?.[method] !== "function")
      throw new ConfigError(`The storage handler has no '${method}' function`);
  }
  return storage;
}

/** The options that `ZEND_MM_MEM_TYPE`, `ZEND_MM_SEG_SIZE` and `USE_ZEND_ALLOC` ask for. Empty counts as unset. */
export function optionsFromEnv(env: Readonly<Record<string, string | undefined>> = globalThis.process?.env ?? {}): {
  storage?: StorageType;
  segmentSize?: number;
  useZendAlloc?: boolean;
} {
  return {
    ...(env.ZEND_MM_MEM_TYPE ? { storage: parseStorageType(env.ZEND_MM_MEM_TYPE) } : {}),
    ...(env.ZEND_MM_SEG_SIZE ? { segmentSize: parseSegmentSize(env.ZEND_MM_SEG_SIZE) } : {}),
    ...(env.USE_ZEND_ALLOC ? { useZendAlloc: Boolean(Number.parseInt(env.USE_ZEND_ALLOC, 10)) } : {}),
  };
}

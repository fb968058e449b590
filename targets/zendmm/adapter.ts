import { Bailout, ConfigError } from "../../impl/errors.ts";
import { createHeap } from "../../impl/heap.ts";
import type { StorageHandler } from "../../impl/storage/handler.ts";
import { koffiLoads } from "../../impl/storage/koffi.ts";
import { MallocStorage } from "../../impl/storage/malloc.ts";
import { createStorage, parseStorageType, supportedStorageTypes } from "../../impl/storage/types.ts";
import { DEFAULT_CAPACITY, DEFAULT_SEGMENT, segmentSizeError } from "../../model/zend/rules.ts";
import { type Adapter, CreationRefused, type Subject } from "../../properties/adapter.ts";
import { type Config, unboxed } from "../../properties/case.ts";
import { InputError } from "../../properties/errors.ts";
import { pinnedConfig } from "./environment.ts";
import { ZendSubject } from "./subject.ts";
import { WatchedStorage } from "./watched-storage.ts";

/** Fresh pages cost a fault each, which would be most of a short case's time. */
let recycled = new ArrayBuffer(0);
const MIN_RECYCLED_BYTES = 2 ** 26;

function recycledBuffer(capacity: number): ArrayBuffer {
  if (recycled.byteLength < capacity) recycled = new ArrayBuffer(Math.max(capacity, MIN_RECYCLED_BYTES));
  return recycled;
}

/** `makeHeap` is there for tests, which put a faulty heap in the real one's place. */
export function zendAdapter(env: NodeJS.ProcessEnv, makeHeap: typeof createHeap = createHeap): Adapter {
  const pinned = pinnedConfig(env);
  const storageTypes = supportedStorageTypes().filter((type) => type === "malloc" || type === "wasm" || koffiLoads());
  if (pinned.storage) storageFor(pinned.storage, false);
  return {
    info: {
      name: "zendmm",
      family: "zendmm",
      alignment: 8,
      reallocZero: "keeps",
      nullPointers: true,
      maxSize: 2 ** 53,
      pinned,
      storageTypes,
    },
    create: (config, recycle) => createSubject(config, recycle, makeHeap),
  };
}

function storageFor(type: string, recycle: boolean): StorageHandler {
  try {
    return type === "malloc" && recycle ? new MallocStorage(recycledBuffer) : createStorage(parseStorageType(type));
  } catch (error) {
    throw error instanceof ConfigError ? new InputError(error.message) : error;
  }
}

function createSubject(config: Config, recycle: boolean, makeHeap: typeof createHeap): Subject {
  const { segmentSize = DEFAULT_SEGMENT, memoryLimit = -1, debug, useZendAlloc } = config;
  const capacity = config.capacity ?? Math.max(DEFAULT_CAPACITY, segmentSize);
  // Recycled memory is dirty by itself. Fresh memory is dirtied, so that a replay fails as the search did.
  const storage = new WatchedStorage(storageFor(config.storage ?? "malloc", recycle), config, !recycle);
  try {
    const heap = makeHeap({
      segmentSize: config.segmentSize,
      capacity: config.capacity,
      memoryLimit,
      debug,
      useZendAlloc,
      storage,
      reportMemleaks: false,
    });
    const limit = memoryLimit < 0 ? Number.POSITIVE_INFINITY : memoryLimit;
    return new ZendSubject(heap, () => storage.buffer, storage.ledger, unboxed(segmentSize), capacity, limit);
  } catch (error) {
    if (!(error instanceof ConfigError || error instanceof Bailout)) throw error;
    // A limit or capacity below one segment is the case's mistake, not the heap's.
    const isBadCase =
      error instanceof ConfigError && !segmentSizeError(segmentSize) && !error.message.startsWith("ZEND_MM");
    throw isBadCase
      ? new InputError(`Bad config: ${error.message}`)
      : new CreationRefused(error.message, storage.ledger);
  }
}

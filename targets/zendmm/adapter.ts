import type { Config } from "../../cases/config.ts";
import { InputError } from "../../cases/errors.ts";
import { unboxed } from "../../cases/operation.ts";
import type { Adapter, Subject } from "../../engine/adapter.ts";
import type { Engine } from "../../engine/engine.ts";
import { Bailout, ConfigError } from "../../impl/errors.ts";
import { createHeap } from "../../impl/heap.ts";
import type { StorageHandler } from "../../impl/storage/handler.ts";
import { koffiLoads } from "../../impl/storage/koffi.ts";
import { MallocStorage } from "../../impl/storage/malloc.ts";
import { createStorage, parseStorageType, supportedStorageTypes } from "../../impl/storage/types.ts";
import { DEFAULT_CAPACITY, DEFAULT_SEGMENT, segmentSizeError } from "../../model/zend/rules.ts";
import { requireReasonToRefuse } from "../../properties/zend/segment-config.ts";
import { requireReturnedAfterFailedStart } from "../../properties/zend/usage.ts";
import { engineFrom } from "../from-adapter.ts";
import type { TargetSpec } from "../spec.ts";
import { MISUSES } from "../zend/misuser.ts";
import { zendAlphabet } from "../zend/setting.ts";
import { zendProfile, zendSubject } from "../zend/subject.ts";
import { pinnedConfig } from "./environment.ts";
import { chooseSetting, storageFaultsFor } from "./setting.ts";
import { HeapControls } from "./subject.ts";
import { WatchedStorage } from "./watched-storage.ts";

/** Fresh pages cost a fault each, which would be most of a short case's time. */
let recycled = new ArrayBuffer(0);
const MIN_RECYCLED_BYTES = 2 ** 26;

function recycledBuffer(capacity: number): ArrayBuffer {
  if (recycled.byteLength < capacity) recycled = new ArrayBuffer(Math.max(capacity, MIN_RECYCLED_BYTES));
  return recycled;
}

export function loadZendmm(spec: TargetSpec): Engine {
  // Some cases detach a buffer, and the first time that happens V8 throws away all that it has optimized.
  const buffer = new ArrayBuffer(0);
  structuredClone(buffer, { transfer: [buffer] });
  return engineFrom(zendAdapter(process.env), spec);
}

/** `makeHeap` is there for tests, which put a faulty heap in the real one's place. */
export function zendAdapter(env: NodeJS.ProcessEnv, makeHeap: typeof createHeap = createHeap): Adapter {
  const pinned = pinnedConfig(env);
  const storageTypes = supportedStorageTypes().filter((type) => type === "malloc" || type === "wasm" || koffiLoads());
  if (pinned.storage) storageFor(pinned.storage, false);
  return {
    info: {
      name: "zendmm",
      alignment: 8,
      reallocZero: "keeps",
      maxSize: 2 ** 53,
      pinned,
      hasExactModel: true,
      profile: zendProfile(["alignedAlloc", "persistentAlloc", ...MISUSES]),
    },
    setting: (dice, profile) => chooseSetting(dice, profile, pinned, storageTypes),
    alphabet(usual) {
      const { segmentSize = 2 ** 15 } = pinned;
      const geometry = { segmentSize, capacity: Math.min(2 ** 31, 16 * segmentSize), ...pinned };
      return zendAlphabet(usual, segmentSize, true, geometry);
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

function createSubject(config: Config, recycle: boolean, makeHeap: typeof createHeap): Subject | undefined {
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
    const controls = new HeapControls(
      heap,
      () => storage.buffer,
      storage.ledger,
      unboxed(segmentSize),
      capacity,
      limit,
    );
    return {
      ...zendSubject(controls, config),
      variants: (testCase) => storageFaultsFor(testCase, storage.ledger.requestCount),
    };
  } catch (error) {
    if (!(error instanceof ConfigError || error instanceof Bailout)) throw error;
    // A limit or capacity below one segment is the case's mistake, not the heap's.
    const isBadCase =
      error instanceof ConfigError && !segmentSizeError(segmentSize) && !error.message.startsWith("ZEND_MM");
    if (isBadCase) throw new InputError(`Bad config: ${error.message}`);
    requireReasonToRefuse(segmentSize, error.message, storage.ledger);
    requireReturnedAfterFailedStart(storage.ledger);
    return undefined;
  }
}

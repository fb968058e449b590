import { ConfigError } from "../errors.ts";
import type { StorageHandler } from "./handler.ts";
import { koffiLoads } from "./koffi.ts";
import { MallocStorage } from "./malloc.ts";
import { mmapMemory } from "./mmap.ts";
import { NativeStorage } from "./native-storage.ts";
import { type GrowableMemory, sharedMemory, WasmStorage } from "./wasm.ts";
import { win32Memory } from "./win32.ts";

export type StorageType = "malloc" | "mmap_anon" | "mmap_zero" | "win32" | "wasm";

const onWindows = (): boolean => globalThis.process?.platform === "win32";

export function supportedStorageTypes(): StorageType[] {
  return onWindows() ? ["win32", "malloc", "wasm"] : ["malloc", "mmap_anon", "mmap_zero", "wasm"];
}

export function defaultStorageType(): StorageType {
  return onWindows() && koffiLoads() ? "win32" : "malloc";
}

export function parseStorageType(name: string): StorageType {
  const supported = supportedStorageTypes();
  const type = supported.find((candidate) => candidate === name);
  if (type) return type;
  const list = supported.map((candidate) => `\n    '${candidate}'`).join("");
  throw new ConfigError(`Wrong or unsupported zend_mm storage type '${name}'\n  supported types:${list}`);
}

export function createStorage(type: StorageType, memory?: GrowableMemory, base?: number): StorageHandler {
  if (type === "malloc") return new MallocStorage();
  if (type === "wasm") return new WasmStorage(memory, base);
  return new NativeStorage(type, type === "win32" ? win32Memory() : mmapMemory(type));
}

/** Storage on a `SharedArrayBuffer` of its own. */
export function createSharedStorage(type: StorageType, capacity: number, base?: number): StorageHandler {
  if (type === "malloc") return new MallocStorage((size) => new SharedArrayBuffer(size));
  if (type === "wasm") return new WasmStorage(sharedMemory(capacity), base);
  throw new ConfigError(`${type} storage cannot be shared; malloc and wasm storage can`);
}

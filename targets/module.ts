import { basename, extname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { Adapter, Subject } from "../properties/adapter.ts";
import { InputError, messageOf } from "../properties/errors.ts";
import type { Target, TargetHeap } from "../properties/target.ts";
import { BufferMemory } from "./buffer-memory.ts";
import type { TargetSpec } from "./spec.ts";

const OPTIONAL = ["realloc", "calloc", "alignedAlloc", "usableSize", "liveBlocks", "reset", "dispose"] as const;

export async function loadModule({ target: file, alignment, coalesces }: TargetSpec): Promise<Adapter> {
  let loaded: { default?: Target };
  try {
    loaded = await importModule(resolve(file));
  } catch (error) {
    throw new InputError(`Cannot load ${file}: ${messageOf(error)}`);
  }
  if (loaded.default === undefined)
    throw new InputError(`${file} has no default export; it should be a target: { name, create() }`);
  const adapter = objectAdapter(loaded.default, basename(file, extname(file)));
  const info = {
    ...adapter.info,
    alignment: alignment ?? adapter.info.alignment,
    coalesces: coalesces ?? adapter.info.coalesces,
  };
  return { ...adapter, info };
}

async function importModule(path: string): Promise<{ default?: Target }> {
  try {
    if (!extname(path).endsWith("ts")) return await import(pathToFileURL(path).href);
  } catch (error) {
    // JavaScript that imports TypeScript needs the same help as TypeScript does.
    if ((error as { code?: string } | undefined)?.code !== "ERR_UNKNOWN_FILE_EXTENSION") throw error;
  }
  const { createJiti } = await import("jiti");
  // jiti's interop would put a proxy between the target's own modules.
  return createJiti(import.meta.url, { interopDefault: false }).import(path);
}

export function objectAdapter(target: Target, fallbackName = "allocator"): Adapter {
  if (typeof target?.create !== "function")
    throw new InputError("A target needs a create() function that returns a fresh heap");
  const { name = fallbackName, alignment = 8, coalesces = false, reallocZero } = target;
  if (typeof name !== "string" || name === "") throw new InputError("A target's name must be text, and not empty");
  if (!Number.isInteger(Math.log2(alignment)) || !(alignment >= 1 && alignment <= 2 ** 30)) {
    throw new InputError(`A target's alignment must be a power of two; got ${alignment}`);
  }
  if (reallocZero !== undefined && reallocZero !== "frees" && reallocZero !== "keeps") {
    throw new InputError(`A target's reallocZero must be "frees" or "keeps"; got ${reallocZero}`);
  }
  return {
    info: { name, family: "general", alignment, coalesces: Boolean(coalesces), reallocZero, maxSize: 2 ** 53 },
    create: () => subjectOf(target.create()),
  };
}

function subjectOf(heap: TargetHeap): Subject {
  if (heap instanceof Promise)
    throw new InputError("create() must not be async; do slow set-up at the top of the module");
  for (const name of ["memory", "alloc", "free"] as const) {
    if (typeof heap?.[name] !== "function")
      throw new InputError(`The heap that create() returns has no ${name}() function`);
  }
  for (const name of OPTIONAL) {
    if (heap[name] != null && typeof heap[name] !== "function")
      throw new InputError(`The heap's ${name} is not a function`);
  }
  const realloc = heap.realloc?.bind(heap);
  return {
    memory: new BufferMemory(() => heap.memory()),
    // The target gets exactly the documented arguments.
    alloc: (size) => heap.alloc(size),
    free: (pointer) => void heap.free(pointer),
    realloc: realloc && ((pointer, size) => realloc(pointer, size)),
    calloc: heap.calloc?.bind(heap),
    alignedAlloc: heap.alignedAlloc?.bind(heap),
    usableSize: heap.usableSize?.bind(heap),
    liveBlocks: heap.liveBlocks?.bind(heap),
    reset: heap.reset?.bind(heap),
    dispose: heap.dispose?.bind(heap),
  };
}

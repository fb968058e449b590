import { InputError } from "../../cases/errors.ts";
import { type Adapter, refusedIfNull, type Subject } from "../../engine/adapter.ts";
import { BufferMemory } from "../buffer-memory.ts";
import type { Target, TargetHeap } from "./target.ts";

const OPTIONAL = ["realloc", "calloc", "alignedAlloc", "usableSize", "liveBlocks", "reset", "dispose"] as const;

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
    info: { name, alignment, coalesces: Boolean(coalesces), reallocZero, maxSize: 2 ** 53, growsByCopying: true },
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
  const { realloc, calloc, alignedAlloc, usableSize, reset } = heap;
  const endRequest = reset ? () => void reset.call(heap) : undefined;
  return {
    memory: new BufferMemory(() => heap.memory()),
    calls: {
      alloc: ({ size }) => refusedIfNull(heap.alloc(size)),
      calloc: calloc ? ({ detail, size }) => refusedIfNull(calloc.call(heap, detail, size)) : undefined,
      alignedAlloc: alignedAlloc
        ? ({ alignment, size }) => refusedIfNull(alignedAlloc.call(heap, alignment, size))
        : undefined,
      realloc: realloc ? ({ pointer, size }) => refusedIfNull(realloc.call(heap, pointer, size)) : undefined,
      free: ({ pointer }) => void heap.free(pointer),
      reset: endRequest,
      bailout: endRequest,
    },
    usableSize: usableSize ? (pointer) => usableSize.call(heap, pointer) : undefined,
    liveBlocks: heap.liveBlocks?.bind(heap),
    dispose: heap.dispose?.bind(heap),
  };
}

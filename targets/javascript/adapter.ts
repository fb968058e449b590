import { messageOf } from "../../cases/errors.ts";
import type { Adapter, Binding, Bindings, Subject } from "../../engine/adapter.ts";
import { failedOwnCheck } from "../../properties/integrity.ts";
import { BufferMemory } from "../buffer-memory.ts";
import { requireSoundHeap, requireSoundTarget, slipsInHeap, slipsInTarget } from "./fields.ts";
import { Pointers } from "./pointers.ts";
import { RangeMemory } from "./range-memory.ts";
import type { AnyHeap, Target } from "./target.ts";

export function objectAdapter(target: Target<AnyHeap>, fallbackName = "allocator"): Adapter {
  requireSoundTarget(target);
  const { name = fallbackName, alignment, coalesces, reuses, reallocZero, maxSize, trapsToRefuse } = target;
  return {
    info: {
      name,
      alignment: alignment ?? 8,
      isAlignmentAssumed: alignment === undefined,
      coalesces: Boolean(coalesces),
      reuses: Boolean(reuses),
      reallocZero,
      maxSize: 2 ** 53,
      maxRequest: Number.isFinite(maxSize) ? maxSize : undefined,
      trapsToRefuse: Boolean(trapsToRefuse),
      growsByCopying: true,
      notices: slipsInTarget(target),
    },
    create: () => subjectOf(target.create()),
  };
}

function subjectOf(heap: AnyHeap): Subject {
  requireSoundHeap(heap);
  const pointers = new Pointers(heap.memory !== undefined);
  const { usableSize, check } = heap;
  return {
    memory: heap.memory === undefined ? new RangeMemory(heap) : new BufferMemory(() => heap.memory()),
    calls: bind(heap, pointers),
    usableSize: usableSize ? (offset) => asNumber(usableSize.call(heap, pointers.at(offset))) : undefined,
    liveBlocks: heap.liveBlocks?.bind(heap),
    check: typeof check === "function" ? () => runOwnCheck(heap, check) : undefined,
    dispose: heap.dispose?.bind(heap),
    notices: () => slipsInHeap(heap),
  };
}

/** The heap gets exactly the documented arguments. */
function bind(given: AnyHeap, pointers: Pointers): Bindings {
  const heap = given as Required<AnyHeap>;
  const ifHas = (name: keyof AnyHeap, binding: Binding): Binding | undefined =>
    typeof heap[name] === "function" ? binding : undefined;
  const freeSized: Binding = ({ pointer, oldSize, alignment }) =>
    void heap.freeSized(pointers.release(pointer), oldSize, alignment);
  const reset = ifHas("reset", () => void heap.reset());
  return {
    alloc: ({ size }) => pointers.offsetOf(heap.alloc(size)),
    calloc: ifHas("calloc", ({ detail, size }) => pointers.offsetOf(heap.calloc(detail, size))),
    alignedAlloc: ifHas("alignedAlloc", ({ alignment, size }) => pointers.offsetOf(heap.alignedAlloc(alignment, size))),
    realloc: ifHas("realloc", ({ pointer, size }) => pointers.offsetOf(heap.realloc(pointers.at(pointer), size))),
    alignedRealloc: ifHas("alignedRealloc", ({ pointer, oldSize, alignment, size }) =>
      pointers.offsetOf(heap.alignedRealloc(pointers.at(pointer), oldSize, alignment, size)),
    ),
    rezalloc: ifHas("rezalloc", ({ pointer, size }) => pointers.offsetOf(heap.rezalloc(pointers.at(pointer), size))),
    free: ifHas("free", ({ pointer }) => void heap.free(pointers.release(pointer))) ?? freeSized,
    freeSized: ifHas("freeSized", freeSized),
    poke: ifHas("poke", ({ detail }) => void heap.poke(detail)),
    reset,
    bailout: reset,
  };
}

function asNumber(size: unknown): number {
  return (typeof size === "bigint" ? Number(size) : size) as number;
}

function runOwnCheck(heap: AnyHeap, check: () => unknown): void {
  let verdict: unknown;
  try {
    verdict = check.call(heap);
  } catch (thrown) {
    throw failedOwnCheck(`threw: ${messageOf(thrown).slice(0, 2000)}`);
  }
  if (verdict === false) throw failedOwnCheck("returned false");
}

import { messageOf } from "../../cases/errors.ts";
import type { ZeroMeaning } from "../../cases/generate/profile.ts";
import type { Adapter, Binding, Bindings, Subject } from "../../engine/adapter.ts";
import { failedOwnCheck } from "../../properties/integrity.ts";
import { BufferMemory } from "../buffer-memory.ts";
import { requireSoundHeap, requireSoundTarget, slipsInHeap, slipsInTarget } from "./fields.ts";
import { Pointers } from "./pointers.ts";
import { RangeMemory } from "./range-memory.ts";
import type { AnyHeap, Target } from "./target.ts";
import { DOUBTFUL_ZERO, probeZero } from "./zero.ts";

const ENGINE_ERROR = /^(Offset is outside the bounds|offset is out of bounds|Maximum call stack|memory access out of)/;
const ASYNC_CHECK =
  "The heap's check() returned a promise, which nothing waits for, so its answer is ignored. Make it synchronous.";

export function objectAdapter(target: Target<AnyHeap>, fallbackName = "allocator"): Adapter {
  requireSoundTarget(target);
  const { name = fallbackName, alignment, coalesces, reuses, reallocZero, maxSize, trapsToRefuse } = target;
  const statedZero = target.zeroIsOffset === undefined ? undefined : target.zeroIsOffset ? "offset" : "refusal";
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
    create: (_config, _recycle, zeroMeans = "refusal") => subjectOf(target.create(), statedZero ?? zeroMeans),
    *probeZero() {
      const heap = target.create();
      const isOpen = statedZero === undefined && heap.memory !== undefined;
      heap.dispose?.();
      try {
        return isOpen ? yield* probeZero(() => target.create(), maxSize) : "refusal";
      } catch {
        // Cases will show what it throws.
        return "refusal";
      }
    },
    // The engine's own errors come from a slip in the code.
    isRefusal: (thrown) =>
      !(thrown instanceof TypeError || thrown instanceof ReferenceError) && !ENGINE_ERROR.test(messageOf(thrown)),
  };
}

function subjectOf(heap: AnyHeap, zeroMeans: ZeroMeaning): Subject {
  requireSoundHeap(heap);
  const pointers = new Pointers(heap.memory === undefined ? "offset" : zeroMeans);
  const { usableSize, check } = heap;
  const notices = new Set<string>();
  return {
    memory: heap.memory === undefined ? new RangeMemory(heap) : new BufferMemory(() => heap.memory()),
    calls: bind(heap, pointers),
    usableSize: usableSize ? () => asNumber(usableSize.call(heap, pointers.last)) : undefined,
    liveBlocks: heap.liveBlocks?.bind(heap),
    check: typeof check === "function" ? () => runOwnCheck(heap, check, notices) : undefined,
    placeOf: (id) => pointers.placeOf(id),
    doubt: () => (pointers.hasDoubtfulZero ? DOUBTFUL_ZERO : undefined),
    dispose: heap.dispose?.bind(heap),
    notices: () => slipsInHeap(heap),
    noticesSoFar: () => [...notices, ...(pointers.hasDoubtfulZero ? [DOUBTFUL_ZERO] : [])],
  };
}

/** The heap gets exactly the documented arguments. */
function bind(given: AnyHeap, pointers: Pointers): Bindings {
  const heap = given as Required<AnyHeap>;
  const ifHas = (name: keyof AnyHeap, binding: Binding): Binding | undefined =>
    typeof heap[name] === "function" ? binding : undefined;
  const asking = (name: keyof AnyHeap, ask: Binding): Binding | undefined =>
    ifHas(name, (request) => pointers.offsetOf(ask(request), request));
  const freeSized: Binding = ({ id, pointer, oldSize, alignment }) =>
    void heap.freeSized(pointers.release(id, pointer), oldSize, alignment);
  const reset = ifHas("reset", () => void heap.reset());
  return {
    alloc: (request) => pointers.offsetOf(heap.alloc(request.size), request),
    calloc: asking("calloc", ({ detail, size }) => heap.calloc(detail, size)),
    alignedAlloc: asking("alignedAlloc", ({ alignment, size }) => heap.alignedAlloc(alignment, size)),
    realloc: asking("realloc", ({ id, pointer, size }) => heap.realloc(pointers.of(id, pointer), size)),
    alignedRealloc: asking("alignedRealloc", ({ id, pointer, oldSize, alignment, size }) =>
      heap.alignedRealloc(pointers.of(id, pointer), oldSize, alignment, size),
    ),
    rezalloc: asking("rezalloc", ({ id, pointer, size }) => heap.rezalloc(pointers.of(id, pointer), size)),
    free: ifHas("free", ({ id, pointer }) => void heap.free(pointers.release(id, pointer))) ?? freeSized,
    freeSized: ifHas("freeSized", freeSized),
    poke: ifHas("poke", ({ detail }) => void heap.poke(detail)),
    reset,
    bailout: reset,
  };
}

function asNumber(size: unknown): number {
  return (typeof size === "bigint" ? Number(size) : size) as number;
}

function runOwnCheck(heap: AnyHeap, check: () => unknown, notices: Set<string>): void {
  let verdict: unknown;
  try {
    verdict = check.call(heap);
  } catch (thrown) {
    throw failedOwnCheck(`threw: ${messageOf(thrown).slice(0, 2000)}`);
  }
  if (verdict === false) throw failedOwnCheck("returned false");
  if (typeof (verdict as PromiseLike<unknown> | undefined)?.then !== "function") return;
  notices.add(ASYNC_CHECK);
  (verdict as PromiseLike<unknown>).then(undefined, () => {});
}

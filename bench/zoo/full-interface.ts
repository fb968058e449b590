import type { AnyHeap, Target, TargetHeap } from "../../targets/javascript/target.ts";
import { boundaryTags } from "./boundary-tags.ts";

export type InterfaceFault =
  | "sized-free-trusts-class"
  | "aligned-realloc-drops-alignment"
  | "aligned-realloc-copies-new-size"
  | "rezalloc-in-place-keeps-dirt"
  | "rezalloc-zeroes-from-usable"
  | "trim-takes-last-block"
  | "check-trips-when-full";

const CLASS_BYTES = 64;

/** Boundary tags under every further call that a JavaScript heap can have. */
function fullHeap(fault: InterfaceFault | undefined): TargetHeap {
  const inner = boundaryTags().create() as Required<TargetHeap>;
  const bytes = new Uint8Array(inner.memory());
  const sizes = new Map<number, number>();
  const noted = (pointer: number, size: number, old = 0): number => {
    if (pointer !== 0) sizes.delete(old);
    if (pointer !== 0) sizes.set(pointer, size);
    return pointer;
  };
  const free = (pointer: number): void => {
    sizes.delete(pointer);
    inner.free(pointer);
  };
  let wasFull = false;
  return {
    memory: () => bytes.buffer,
    usableSize: (pointer) => inner.usableSize(pointer),
    liveBlocks: () => inner.liveBlocks(),
    alloc(size) {
      const pointer = inner.alloc(size);
      wasFull = pointer === 0 && size <= 8;
      return noted(pointer, size);
    },
    calloc: (count, size) => noted(inner.calloc(count, size), count * size),
    alignedAlloc: (alignment, size) => noted(inner.alignedAlloc(alignment, size), size),
    realloc: (pointer, size) => noted(inner.realloc(pointer, size), size, pointer),
    free,
    freeSized(pointer, size, alignment) {
      if (size !== sizes.get(pointer) || pointer % (alignment || 1) !== 0) throw new Error("freed with a wrong layout");
      const classOf = (length: number): number => Math.ceil(length / CLASS_BYTES);
      if (fault !== "sized-free-trusts-class" || classOf(size) === classOf(inner.usableSize(pointer))) free(pointer);
    },
    alignedRealloc(pointer, oldSize, alignment, size) {
      if (fault === "aligned-realloc-drops-alignment" && size > 4 * oldSize) return this.realloc?.(pointer, size) ?? 0;
      const moved = inner.alignedAlloc(alignment, size);
      if (moved === 0) return 0;
      const length =
        fault === "aligned-realloc-copies-new-size" && size < oldSize / 2 ? size >> 1 : Math.min(size, oldSize);
      bytes.copyWithin(moved, pointer, pointer + length);
      free(pointer);
      return noted(moved, size);
    },
    rezalloc(pointer, size) {
      const oldSize =
        fault === "rezalloc-zeroes-from-usable" ? inner.usableSize(pointer) : (sizes.get(pointer) as number);
      const moved = inner.realloc(pointer, size);
      const isSkipped = moved === 0 || (fault === "rezalloc-in-place-keeps-dirt" && moved === pointer);
      if (!isSkipped) bytes.fill(0, moved + oldSize, moved + size);
      return noted(moved, size, pointer);
    },
    poke(choice) {
      if (fault !== "trim-takes-last-block" || choice % 4 !== 3 || sizes.size < 2) return;
      const last = [...sizes.keys()].reduce((a, b) => Math.max(a, b));
      bytes.fill(0, last, last + Math.min(4, sizes.get(last) as number));
    },
    check: () => !(fault === "check-trips-when-full" && wasFull),
  };
}

export function fullInterface(fault?: InterfaceFault): Target {
  return { name: `full-${fault ?? "correct"}`, coalesces: true, reuses: true, create: () => fullHeap(fault) };
}

export type RangeFault = "passes-capacity" | "merges-across-gap" | "rounds-request-up";

interface Range {
  offset: number;
  size: number;
}

/** First fit over offsets with no memory behind them. It answers with handles, and refuses with null. */
export function ranges(fault?: RangeFault): Target<AnyHeap> {
  const capacity = 100_000;
  const create = (): AnyHeap => {
    const holes: Range[] = [{ offset: 0, size: capacity + (fault === "passes-capacity" ? 1 : 0) }];
    return {
      capacity,
      alloc(asked) {
        const size = Math.max(1, asked);
        // A size class promises a fit without a search, but passes over a hole that is exactly large enough.
        const needed = fault === "rounds-request-up" && size > 256 ? Math.ceil(size / 64) * 64 : size;
        const hole = holes.find((each) => each.size >= needed);
        if (hole === undefined) return null;
        const range = { offset: hole.offset, size };
        Object.assign(hole, { offset: hole.offset + size, size: hole.size - size });
        if (hole.size === 0) holes.splice(holes.indexOf(hole), 1);
        return range;
      },
      free(range: Range) {
        const place = holes.findLastIndex(({ offset }) => offset < range.offset) + 1;
        holes.splice(place, 0, { ...range });
        for (const at of [place, place - 1]) {
          const [low, high] = [holes[at], holes[at + 1]];
          const gap = low && high ? high.offset - low.offset - low.size : -1;
          if (gap === 0 || (gap === 1 && fault === "merges-across-gap"))
            holes.splice(at, 2, { offset: low.offset, size: high.offset + high.size - low.offset });
        }
      },
    };
  };
  return { name: `ranges-${fault ?? "correct"}`, coalesces: true, reuses: true, create };
}

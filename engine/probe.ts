import type { Profile } from "../cases/generate/profile.ts";
import type { TargetInfo } from "../cases/target-info.ts";
import { REFUSED } from "../cases/trace.ts";

const MAX_EDGE = 2 ** 22;
const MAX_COUNTED_BLOCKS = 20_000;
const REUSE_ROUNDS = 8;

/** Yields after every few calls, for the watchdog. */
type Probe<Result> = Generator<void, Result>;

/** A fresh heap, as far as probing uses it. */
export interface ProbedHeap {
  /** 0 if its memory is a whole address space. */
  memorySize(): number;
  /** A block that can be believed, or `REFUSED`. */
  take(size: number): number;
  free(pointer: number, size: number): void;
  readonly usableSize?: (pointer: number) => number;
  dispose(): void;
}

/** A heap may throw this when it has ended. */
export class ProbeFailure {
  /** A call did not return. Each further one might cost a time-out too, so that ends the probe. */
  readonly isStuck: boolean;

  constructor(isStuck: boolean) {
    this.isStuck = isStuck;
  }
}

/** Learns a target's capacity and size classes by using it. It fills `profile` as it goes, in case the target fails. */
export class Prober {
  private readonly open: () => ProbedHeap;
  private readonly info: TargetInfo;
  private readonly profile: Profile;

  constructor(open: () => ProbedHeap, info: TargetInfo, profile: Profile) {
    this.open = info.trapsToRefuse ? () => refusingAtTraps(open()) : open;
    this.info = info;
    this.profile = profile;
  }

  *run(): Probe<void> {
    yield* this.findLargest();
    if (this.profile.bounded || this.isCapped) yield* this.findTotal();
    yield* this.findEdges();
    yield* this.findReuse();
    if (!this.profile.wanders) yield* this.findUnreused();
  }

  /** The largest block is the largest that may be asked for, which says nothing of how many there are. */
  private get isCapped(): boolean {
    return this.profile.hasGranted === true && this.profile.largest === this.info.maxRequest;
  }

  private *onFreshHeap<Result>(use: (heap: ProbedHeap) => Probe<Result>): Probe<Result> {
    const heap = this.open();
    const result = yield* use(heap);
    heap.dispose();
    return result;
  }

  private *gives(size: number): Probe<boolean> {
    try {
      return yield* this.onFreshHeap(function* (heap) {
        const pointer = heap.take(size);
        yield;
        if (pointer !== REFUSED) heap.free(pointer, size);
        return pointer !== REFUSED;
      });
    } catch (thrown) {
      if (thrown instanceof ProbeFailure && thrown.isStuck) throw thrown;
      // Generated cases will come to this size too, and report what is thrown.
      return false;
    }
  }

  private *findLargest(): Probe<void> {
    const { profile } = this;
    const { growsByCopying = false, maxSize, maxRequest = maxSize } = this.info;
    const fixedSize = yield* this.onFreshHeap(function* (heap) {
      yield;
      return heap.memorySize();
    });
    // A memory that is copied to grow is pushed less far.
    const ceiling = Math.min(maxSize, maxRequest, growsByCopying ? Math.max(2 ** 28, 2 * fixedSize) : 2 ** 30);
    let low = 0;
    for (let size = 1; size <= ceiling; size *= 2) {
      if (yield* this.gives(size)) low = size;
      else if (low > 0) break;
      profile.hasGranted = low > 0;
    }
    const mayBeCapped = ceiling === this.info.maxRequest && 2 * low > ceiling;
    if (mayBeCapped && (yield* this.gives(ceiling))) low = ceiling;
    const bounded = 2 * low <= ceiling || (mayBeCapped && low < ceiling);
    for (let step = low / 2; step >= 1 && bounded; step /= 2) {
      if (low + step <= ceiling && (yield* this.gives(low + step))) low += step;
    }
    if (low > 0) Object.assign(profile, { bounded, largest: low, total: low });
    profile.copiesToGrow = growsByCopying && low > fixedSize;
  }

  private *findTotal(): Probe<void> {
    const { profile } = this;
    const { growsByCopying = false } = this.info;
    yield* this.onFreshHeap(function* (heap) {
      const sizeBefore = heap.memorySize();
      const pointers = new Set<number>();
      while (pointers.size < MAX_COUNTED_BLOCKS && pointers.size * profile.largest < 2 ** 28) {
        const pointer = heap.take(profile.largest);
        profile.bounded ||= pointer === REFUSED;
        if (pointer === REFUSED || pointers.has(pointer)) break;
        profile.copiesToGrow ||= growsByCopying && heap.memorySize() > sizeBefore;
        profile.total = pointers.add(pointer).size * profile.largest;
        yield;
      }
      for (const pointer of [...pointers].reverse()) yield heap.free(pointer, profile.largest);
    });
  }

  /** Walks up through the sizes; a class ends where the room that a block gets changes. */
  private *findEdges(): Probe<void> {
    const { profile } = this;
    const limit = Math.min(MAX_EDGE, profile.largest, profile.total / 4);
    const edges = profile.edges;
    const overheads: number[] = [];
    yield* this.onFreshHeap(function* (heap) {
      for (let size = 1; size <= limit; size = Math.max(edges[edges.length - 1] + 1, Math.ceil(size * 1.15))) {
        const { usable, stride } = measure(heap, size);
        let edge = Math.min(usable, limit);
        for (let step = 2 ** Math.ceil(Math.log2(size + 32)); step >= 1 && heap.usableSize === undefined; step /= 2) {
          if (edge + step <= Math.min(stride, limit) && measure(heap, edge + step).stride === stride) edge += step;
          yield;
        }
        edges.push(Math.max(edge, size));
        if (stride >= edge && stride - edge <= 64) overheads.push(stride - edge);
        yield;
      }
    });
    profile.overhead = overheads.sort((a, b) => a - b)[overheads.length >> 1] ?? profile.overhead;
  }

  private *findUnreused(): Probe<void> {
    const { profile } = this;
    const limit = Math.min(MAX_EDGE, profile.largest, profile.total / 32);
    yield* this.onFreshHeap(function* (heap) {
      for (
        let size = 8;
        size <= limit && profile.unreused.length < 64;
        size = size < 1024 ? size + 8 : Math.ceil(size * 1.1)
      ) {
        const answer = yield* tryReuse(heap, size, REUSE_ROUNDS);
        if (answer === "refused") return;
        if (answer === "not-yet") profile.unreused.push(size);
      }
    });
  }

  private *findReuse(): Probe<void> {
    const { profile } = this;
    const coalesces = this.info.coalesces;
    const reuses = (size: number, rounds: number): Probe<"yes" | "not-yet" | "never"> =>
      this.onFreshHeap(function* (heap) {
        const sizeBefore = heap.memorySize();
        const answer = yield* tryReuse(heap, size, rounds);
        if (answer !== "refused") return answer;
        return heap.memorySize() === sizeBefore ? "never" : "not-yet";
      });
    profile.wanders = (yield* reuses(Math.min(64, profile.largest), 256)) !== "yes";
    if (!profile.wanders || !profile.bounded || !profile.calls.includes("reset") || coalesces) return;
    profile.arena = (yield* reuses(Math.ceil(profile.largest / 64), 4096)) === "never";
  }
}

/** After a trap the heap may be in any state, so it is left alone. */
function refusingAtTraps(heap: ProbedHeap): ProbedHeap {
  let hasTrapped = false;
  const { usableSize } = heap;
  return {
    memorySize: () => heap.memorySize(),
    take(size) {
      try {
        return hasTrapped ? REFUSED : heap.take(size);
      } catch {
        hasTrapped = true;
        return REFUSED;
      }
    },
    free: (pointer, size) => (hasTrapped ? undefined : heap.free(pointer, size)),
    usableSize: usableSize && ((pointer) => (hasTrapped ? Number.NaN : usableSize(pointer))),
    dispose: () => heap.dispose(),
  };
}

/** Takes and frees one size until an address comes back, at most `rounds` times. */
function* tryReuse(heap: ProbedHeap, size: number, rounds: number): Probe<"yes" | "not-yet" | "refused"> {
  const seen = new Set<number>();
  while (seen.size < rounds) {
    const pointer = heap.take(size);
    if (pointer === REFUSED) return "refused";
    heap.free(pointer, size);
    yield;
    if (seen.has(pointer)) return "yes";
    seen.add(pointer);
  }
  return "not-yet";
}

/** The usable size of a block, and the distance to its nearest sibling. */
function measure(heap: ProbedHeap, size: number): { usable: number; stride: number } {
  const pointers = [heap.take(size), heap.take(size), heap.take(size)].filter((pointer) => pointer !== REFUSED);
  const reported = pointers.length > 0 ? heap.usableSize?.(pointers[0]) : undefined;
  for (const pointer of new Set(pointers.toReversed())) heap.free(pointer, size);
  const [a, b, c] = pointers.sort((x, y) => x - y);
  return { usable: Number.isInteger(reported) ? (reported as number) : size, stride: Math.min(b - a, c - b) || 0 };
}

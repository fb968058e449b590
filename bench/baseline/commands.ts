/* The peer of the harness: what a careful author would write by hand with `fc.commands`. */
import fc from "fast-check";
import type { Target, TargetHeap } from "../../targets/javascript/target.ts";

const MAX_COMMANDS = 1000;
const CHECKED_BYTES = 64;

interface Block {
  readonly start: number;
  readonly size: number;
  readonly fill: number;
}

function demand(holds: boolean, property: string): void {
  if (!holds) throw new Error(property);
}

/** The live blocks in address order, each with its own fill byte at both ends. */
class Shadow {
  callCount = 0;
  readonly heap: TargetHeap;
  private readonly alignment: number;
  private blocks: Block[] = [];
  private view: Uint8Array = new Uint8Array(0);
  private buffer: ArrayBufferLike | undefined = undefined;

  constructor({ create, alignment = 8 }: Target) {
    this.heap = create();
    this.alignment = alignment;
  }

  get count(): number {
    return this.blocks.length;
  }

  admit(start: number, size: number, expectedByte?: number, alignment: number = this.alignment): void {
    if (start === 0) return;
    const { blocks } = this;
    const bytes = this.bytes();
    demand(start % alignment === 0, "alignment");
    demand(start > 0 && start + size <= bytes.length, "bounds");
    demand((this.heap.usableSize?.(start) ?? size) >= size, "usable-size");
    let [low, high] = [0, blocks.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (blocks[middle].start < start) low = middle + 1;
      else high = middle;
    }
    demand(low === 0 || blocks[low - 1].start + blocks[low - 1].size <= start, "no-overlap");
    demand(low === blocks.length || start + size <= blocks[low].start, "no-overlap");
    if (expectedByte !== undefined) this.requireFill({ start, size, fill: expectedByte });
    const fill = 1 + (this.callCount % 255);
    const edge = Math.min(size, CHECKED_BYTES);
    bytes.fill(fill, start, start + edge).fill(fill, start + size - edge, start + size);
    blocks.splice(low, 0, { start, size, fill });
  }

  free(choice: number): void {
    const [block] = this.blocks.splice(choice % this.count, 1);
    this.requireFill(block);
    this.heap.free(block.start);
  }

  realloc(choice: number, size: number): void {
    const block = this.blocks[choice % this.count];
    const start = this.heap.realloc?.(block.start, size) ?? 0;
    this.requireFill(
      start === 0 ? block : { start, size: Math.min(size, block.size, CHECKED_BYTES), fill: block.fill },
    );
    if (start === 0) return;
    if (size >= block.size) this.requireFill({ ...block, start });
    this.blocks.splice(choice % this.count, 1);
    this.admit(start, size);
  }

  reset(): void {
    for (const block of this.blocks) this.requireFill(block);
    this.heap.reset?.();
    this.blocks = [];
  }

  afterCall(): void {
    this.callCount++;
    demand((this.heap.liveBlocks?.() ?? this.count) === this.count, "leak-accounting");
  }

  private requireFill({ start, size, fill }: Block): void {
    const bytes = this.bytes();
    for (let at = Math.min(size, CHECKED_BYTES) - 1; at >= 0; at--) {
      demand(bytes[start + at] === fill && bytes[start + size - 1 - at] === fill, "contents");
    }
  }

  private bytes(): Uint8Array {
    const buffer = this.heap.memory();
    if (buffer !== this.buffer) this.view = new Uint8Array(buffer);
    this.buffer = buffer;
    return this.view;
  }
}

type Command = fc.Command<Shadow, null>;

function command(needsBlock: boolean, call: (shadow: Shadow) => void): Command {
  return {
    check: (shadow) => !needsBlock || shadow.count > 0,
    run(shadow) {
      call(shadow);
      shadow.afterCall();
    },
  };
}

function commandsFor(heap: TargetHeap): fc.Arbitrary<Command>[] {
  const upTo = (max: number, weight: number): fc.WeightedArbitrary<number> => ({
    arbitrary: fc.integer({ min: 1, max }),
    weight,
  });
  const sizes = fc.oneof(upTo(64, 8), upTo(512, 8), upTo(4096, 3), upTo(2 ** 17, 1));
  const alloc = sizes.map((size) => command(false, (shadow) => shadow.admit(shadow.heap.alloc(size), size)));
  const free = fc.nat().map((choice) => command(true, (shadow) => shadow.free(choice)));
  const realloc = fc
    .tuple(fc.nat(), sizes)
    .map(([choice, size]) => command(true, (shadow) => shadow.realloc(choice, size)));
  const calloc = sizes.map((size) =>
    command(false, (shadow) => shadow.admit(shadow.heap.calloc?.(1, size) ?? 0, size, 0)),
  );
  const aligned = fc
    .tuple(fc.constantFrom(16, 64, 256, 4096), sizes)
    .map(([alignment, size]) =>
      command(false, (shadow) =>
        shadow.admit(shadow.heap.alignedAlloc?.(alignment, size) ?? 0, size, undefined, alignment),
      ),
    );
  const reset = fc.constant(command(false, (shadow) => shadow.reset()));
  // fc.commands picks uniformly, so weights are copies.
  const copies = (each: fc.Arbitrary<Command>, count: number): fc.Arbitrary<Command>[] => new Array(count).fill(each);
  return [
    ...copies(alloc, 40),
    ...copies(free, 40),
    ...copies(realloc, heap.realloc ? 15 : 0),
    ...copies(calloc, heap.calloc ? 5 : 0),
    ...copies(aligned, heap.alignedAlloc ? 5 : 0),
    ...copies(reset, heap.reset ? 1 : 0),
  ];
}

/** The calls that it checked, and the shrunk length of a failure if it found one. */
export function checkWithCommands(
  target: Target,
  seed: number,
  seconds: number,
): { operations: number; shrunk?: number } {
  let operations = 0;
  let shrunk: number | undefined;
  const sequences = fc.commands(commandsFor(target.create()), { maxCommands: MAX_COMMANDS, size: "max" });
  const property = fc.property(sequences, (commands) => {
    const shadow = new Shadow(target);
    try {
      fc.modelRun(() => ({ model: shadow, real: null }), commands);
    } catch (error) {
      shrunk = shadow.callCount + 1;
      throw error;
    } finally {
      operations += shadow.callCount;
    }
  });
  const endTime = performance.now() + 1000 * seconds;
  // In rounds, so that the time limit ends the search but never a shrink.
  for (let round = 0; shrunk === undefined && performance.now() < endTime; round++) {
    fc.check(property, { seed: 1_000_000 * seed + round, numRuns: 50 });
  }
  return { operations, shrunk };
}

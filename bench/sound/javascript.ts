import type { AnyHeap, Pointer, Target } from "../../targets/javascript/target.ts";
import { drawJavaScriptChoices, type JavaScriptChoices } from "./choices.ts";
import { type Block, Heap } from "./heap.ts";

type Answer = Pointer | null | undefined;

/** The correct allocator that an odd number names. */
export function soundTarget(number: number): Target<AnyHeap> {
  if (number % 2 === 0) throw new RangeError(`member ${number} is written in C`);
  const choices = drawJavaScriptChoices(number);
  return {
    name: `sound-${number}`,
    alignment: choices.alignment,
    coalesces: choices.promisesCoalescing,
    reuses: choices.promisesReuse,
    trapsToRefuse: choices.throws !== "never",
    ...(choices.hasRealloc && { reallocZero: choices.reallocZero === "frees" ? "frees" : "keeps" }),
    create: () => createHeap(choices),
  };
}

function refusalOf(choices: JavaScriptChoices): Answer {
  const isBigint = choices.pointers === "bigint";
  return { zero: isBigint ? 0n : 0, "minus-one": isBigint ? -1n : -1, null: null, undefined }[choices.refusal];
}

function createHeap(choices: JavaScriptChoices): AnyHeap {
  const heap = new Heap(choices);
  const { storage } = heap;
  const refusal = refusalOf(choices);

  function refuse(size: number): Answer {
    if (choices.throws === "always" || (choices.throws === "past-limit" && size > choices.memoryLimit)) {
      throw new RangeError(`out of memory: cannot allocate ${size} bytes`);
    }
    return refusal;
  }

  function pointerTo(block: Block): Pointer {
    if (choices.pointers === "handle") return block;
    return choices.pointers === "bigint" ? BigInt(block.offset) : block.offset;
  }

  function blockAt(pointer: Pointer): Block {
    const offset = Number(typeof pointer === "object" ? pointer.offset : pointer);
    const block = heap.blocks.get(offset);
    if (!block) throw new Error(`no block is at offset ${offset}`);
    return block;
  }

  function allocate(size: number, isZeroed: boolean, alignment?: number): Answer {
    if (size === 0 && choices.zeroIsNull) return refusal;
    const block = heap.allocate(size, alignment);
    if (!block) return refuse(size);
    if (isZeroed) storage.zero(block.offset, block.offset + size);
    return pointerTo(block);
  }

  function resize(pointer: Pointer, size: number, isZeroed: boolean, alignment?: number): Answer {
    const block = blockAt(pointer);
    if (size === 0 && choices.reallocZero !== "shrinks") {
      if (choices.reallocZero === "frees") heap.free(block);
      return refusal;
    }
    const oldSize = heap.tagOf(block).requested;
    if (!heap.resize(block, size, alignment)) return refuse(size);
    if (isZeroed) storage.zero(block.offset + oldSize, block.offset + size);
    return pointerTo(block);
  }

  const free = (pointer: Pointer): void => heap.free(blockAt(pointer));
  const calls: AnyHeap = {
    ...(choices.buffer === "none" ? { capacity: storage.size } : { memory: () => storage.buffer }),
    alloc: (size) => allocate(size, false),
    free,
  };
  if (choices.hasCalloc) calls.calloc = (count, size) => allocate(count * size, true);
  if (choices.hasRealloc) calls.realloc = (pointer, size) => resize(pointer, size, false);
  if (choices.hasRezalloc) calls.rezalloc = (pointer, size) => resize(pointer, size, true);
  if (choices.hasAligned) calls.alignedAlloc = (alignment, size) => allocate(size, false, alignment);
  if (choices.hasAligned && choices.hasRealloc) {
    calls.alignedRealloc = (pointer, _oldSize, alignment, size) => resize(pointer, size, false, alignment);
  }
  if (choices.hasFreeSized) calls.freeSized = free;
  if (choices.hasUsableSize) calls.usableSize = (pointer) => heap.tagOf(blockAt(pointer)).usable;
  if (choices.hasCounters) calls.liveBlocks = () => heap.blocks.size;
  if (choices.hasCheck) calls.check = () => heap.isSound();
  if (choices.hasPoke) calls.poke = (choice) => heap.poke(choice);
  if (choices.hasReset) calls.reset = () => heap.reset();
  return calls;
}

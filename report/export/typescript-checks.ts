import { PATTERN_STEP } from "../../cases/pattern.ts";

/** The part of an exported TypeScript program that is the same for every case. It writes the harness's own pattern. */
export const TYPESCRIPT_CHECKS: string = `
let target, heap, row, freedSize;
const blocks = new Map();
let [lowest, highest, refusals] = [Infinity, 0, 0];
const capacity = () => (heap.memory ? heap.memory().byteLength : Number(heap.capacity));

function fail(property, ...words) {
  console.error("FAIL " + property + ":", ...words);
  process.exit(1);
}

function pattern({ id, generation }, offset) {
  const mixed = Math.imul(id + 1, 0x9e3779b1) + Math.imul(generation, 0x7feb352d);
  const word = Math.imul(mixed ^ (mixed >>> 15), 0x2c1b3c6d) + Math.imul(offset / 4, ${PATTERN_STEP});
  return (word >> (8 * (offset % 4))) & 0xff;
}

// Of a large block only the ends are touched. A range allocator has no bytes.
function eachByte(size, visit) {
  if (!heap.memory) return;
  const [bytes, edge] = [new Uint8Array(heap.memory()), 2 ** 19];
  for (let i = 0; i < size; i = i + 1 === edge && size > 2 * edge ? size - edge : i + 1) visit(bytes, i);
}

function fill(block, size) {
  eachByte(size, (bytes, i) => (bytes[block.start + i] = pattern(block, i)));
}

function check(block, size, property) {
  eachByte(size, (bytes, i) => {
    if (bytes[block.start + i] !== pattern(block, i)) fail(i < block.size ? property : "usable-size", "byte", i, "has changed in", block);
  });
}

function askHeap(propertyOfCount = "leak-accounting") {
  const count = heap.liveBlocks?.() ?? blocks.size;
  if (count !== blocks.size) fail(propertyOfCount, "the allocator counts", count, "live blocks, not", blocks.size);
  try {
    if (typeof heap.check === "function" && heap.check() === false) fail("integrity", "the allocator's own check fails");
  } catch (error) {
    fail("integrity", "the allocator's own check threw", error);
  }
}

function isRefusal(answer) {
  return answer === null || answer === undefined || answer === -1 || (heap.memory !== undefined && (answer === 0 || answer === 0n));
}

// Checks and records what a request was answered with: an offset, a bigint or a handle. \`old\` is the block that was resized.
function place(id, pointer, size, { alignment = 0, isZeroed = false, old } = {}) {
  freedSize = 0;
  if (isRefusal(pointer)) return refusals++, askHeap("failure-atomic");
  const offset = typeof pointer === "object" ? pointer.offset : pointer;
  const start = typeof offset === "bigint" ? Number(offset) : offset;
  const [low, high] = (target.isOwn && heap.inside) || [0, capacity()];
  if (!(Number.isInteger(start) && start >= low && start + size <= high)) fail("bounds", size, "bytes at", start, "lie outside the memory");
  let owed = target.alignment ?? (heap.memory ? 8 : 1);
  while (target.weakAlignment && owed > Math.max(1, size)) owed /= 2;
  if (alignment) owed = target.weakAlignment ? alignment : Math.max(alignment, owed);
  if (start % owed !== 0) fail("alignment", start, "is not a multiple of", owed);
  const usable = Number(heap.usableSize?.(pointer) ?? size);
  if (!(usable >= size && start + usable <= high)) fail("usable-size", "a block of", size, "bytes has a usable size of", usable);
  const written = isZeroed && heap.rezalloc ? size : usable;
  const block = { id, pointer, start, size, written, end: start + Math.max(usable, 1), alignment, isZeroed, generation: (old?.generation ?? -1) + 1 };
  for (const other of blocks.values()) {
    if (other.id !== id && other.start < block.end && start < other.end) fail("no-overlap", block, "overlaps", other);
  }
  [lowest, highest] = [Math.min(lowest, start), Math.max(highest, block.end)];
  blocks.set(id, block);
  const kept = Math.min(size, old?.size ?? 0);
  if (old) check({ ...old, start }, kept, "contents");
  if (isZeroed) eachByte(size - kept, (bytes, i) => bytes[start + kept + i] && fail("zeroed", "byte", kept + i, "is not zero in", block));
  fill(block, written);
  askHeap();
}

const isTooLarge = (size) => size > (PROMISES.maxSize ?? target.maxSize ?? Infinity);
const mayCreate = (id, size) => !blocks.has(id) && !isTooLarge(size);

// Counts the grants and refusals of alloc(size) and of realloc(null, size), in a row of requests for one size.
function agreed(isTwin, size, pointer) {
  const [call, outcome] = [Number(isTwin), Number(isRefusal(pointer))];
  if (row?.size !== size || row.counts[call][1 - outcome] > 0) row = { size, counts: [[0, 0], [0, 0]] };
  if (++row.counts[call][outcome] >= 4 && row.counts[1 - call][1 - outcome] >= 4) fail("agreement", "of alloc and realloc(null) of", size, "bytes, one is always granted, and the other never");
  return pointer;
}

function alloc(id, size) {
  if (!mayCreate(id, size)) return;
  const pointer = agreed(false, size, heap.alloc(size));
  if (isRefusal(pointer) && size > 0 && size === freedSize && (PROMISES.reuses ?? target.reuses)) fail("reclaim", "a block of", size, "bytes was just freed, but that size is refused");
  place(id, pointer, size);
}

function reallocNull(id, size) {
  if (!target.isOwn || !heap.reallocNull) alloc(id, size);
  else if (mayCreate(id, size)) place(id, agreed(true, size, heap.reallocNull(size)), size);
}

function alignedAlloc(id, alignment, size) {
  if (!heap.alignedAlloc) alloc(id, size);
  else if (mayCreate(id, size)) place(id, heap.alignedAlloc(alignment, size), size, { alignment });
}

function calloc(id, count, size) {
  if (!heap.calloc) alloc(id, count * size);
  else if (mayCreate(id, PROMISES.maxSize ? count * size : Math.max(count, size))) place(id, heap.calloc(count, size), count * size, { isZeroed: true });
}

function resize(id, size, call, traits) {
  const old = blocks.get(id);
  const atZero = PROMISES.reallocZero ?? target.reallocZero;
  if (!old || isTooLarge(size) || (size === 0 && !atZero)) return;
  check(old, old.written, "contents");
  fill(old, Math.min(size, old.size));
  const pointer = call(old);
  if (isRefusal(pointer) && size === 0 && atZero === "frees") return blocks.delete(id), askHeap();
  if (isRefusal(pointer)) check(old, old.written, "failure-atomic");
  place(id, pointer, size, { ...traits, old });
}

// The functions of a loader in this program are told more of a block than a module's are.
const more = ({ size, alignment }) => (target.isOwn ? [size, alignment] : []);

function realloc(id, size) {
  if (heap.realloc) resize(id, size, (old) => heap.realloc(old.pointer, size, ...more(old)));
}

function alignedRealloc(id, size) {
  const alignment = blocks.get(id)?.alignment;
  if (!heap.alignedRealloc || !alignment) realloc(id, size);
  else resize(id, size, (old) => heap.alignedRealloc(old.pointer, old.size, alignment, size), { alignment });
}

function rezalloc(id, size) {
  if (!heap.rezalloc || !blocks.get(id)?.isZeroed) realloc(id, size);
  else resize(id, size, (old) => heap.rezalloc(old.pointer, size), { isZeroed: true });
}

function free(id, isSized = !heap.free) {
  const block = blocks.get(id);
  if (!block) return;
  check(block, block.written, "contents");
  if (isSized) heap.freeSized(block.pointer, block.size, block.alignment);
  else heap.free(block.pointer, ...more(block));
  blocks.delete(id);
  freedSize = block.generation === 0 && !block.alignment ? block.size : 0;
  askHeap();
}

function freeSized(id) {
  free(id, heap.freeSized !== undefined);
}

// Any call that names no block.
function onHeap(name, ...values) {
  if (typeof heap[name] !== "function" || !(target.isOwn || name === "poke")) return;
  heap[name](...values);
  freedSize = 0;
  askHeap();
}

function checkAll() {
  for (const block of blocks.values()) check(block, block.written, "contents");
}

function reset() {
  if (!heap.reset) return;
  checkAll();
  heap.reset();
  blocks.clear();
  askHeap();
}

function freeAll() {
  for (const block of [...blocks.values()].sort((a, b) => a.start - b.start)) free(block.id);
}

function repeat() {
  const footprint = () => highest - lowest + capacity();
  let [firstRefusals, lastGrowth, firstSize] = [0, 0, 0];
  for (let round = 1; round <= 256 || round <= 2 * lastGrowth; round++) {
    const before = footprint();
    refusals = 0;
    calls();
    freeAll();
    if (round === 1) [firstRefusals, firstSize] = [refusals, capacity()];
    if (footprint() !== before) lastGrowth = round;
    if (refusals > firstRefusals) fail("reclaim", "in round", round, "a call is refused that succeeded in the first");
    if (round >= Math.max(ROUNDS, 1024) || capacity() > firstSize + 2 ** 28) fail("reclaim", "the footprint still grows after", round, "rounds");
  }
}

function run() {
  heap = target.create();
  const size = capacity();
  if (ROUNDS > 0) repeat();
  else calls();
  if (capacity() > 2 * size + 4 * (highest - lowest) + 2 ** 29) fail("reclaim", "the memory has grown to", capacity(), "bytes");
  checkAll();
  if (target.coalesces || LARGEST_BLOCK > 0) freeAll();
  if (LARGEST_BLOCK > 0 && isRefusal(heap.alloc(LARGEST_BLOCK))) fail("reclaim", "all is free, but", LARGEST_BLOCK, "bytes, which a fresh heap gives, are refused");
  heap.dispose?.();
}

loadTarget().then((loaded) => {
  target = loaded;
  try {
    runInNewContext("run()", { run }, { timeout: ROUNDS > 0 ? 600_000 : 3000 + calls.toString().length / 10 | 0 });
  } catch (error) {
    fail(error?.code === "ERR_SCRIPT_EXECUTION_TIMEOUT" ? "hang" : "crash", error);
  }
  console.error("ok");
});
`;

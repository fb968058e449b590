import { PATTERN_STEP } from "../../cases/pattern.ts";

/** The part of an exported TypeScript program that is the same for every case. It writes the harness's own pattern. */
export const TYPESCRIPT_CHECKS: string = `
let target, heap;
const blocks = new Map();
let [lowest, highest, refusals] = [Infinity, 0, 0];
const memory = () => new Uint8Array(heap.memory());

function fail(property, ...words) {
  console.error("FAIL " + property + ":", ...words);
  process.exit(1);
}

function pattern({ id, generation }, offset) {
  const mixed = Math.imul(id + 1, 0x9e3779b1) + Math.imul(generation, 0x7feb352d);
  const word = Math.imul(mixed ^ (mixed >>> 15), 0x2c1b3c6d) + Math.imul(offset / 4, ${PATTERN_STEP});
  return (word >> (8 * (offset % 4))) & 0xff;
}

// Of a large block only the ends are touched.
function eachByte(size, visit) {
  const [bytes, edge] = [memory(), 2 ** 19];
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

function checkCount(property = "leak-accounting") {
  const count = heap.liveBlocks?.() ?? blocks.size;
  if (count !== blocks.size) fail(property, "the allocator counts", count, "live blocks, not", blocks.size);
}

// Checks and records a new block. \`inspect\` sees it before it gets its own pattern.
function place(id, start, size, alignment, inspect) {
  if (start === 0) return refusals++, checkCount("failure-atomic");
  if (!(Number.isInteger(start) && start > 0 && start + size <= memory().length)) fail("bounds", size, "bytes at", start, "lie outside the memory");
  let promised = target.alignment ?? 8;
  while (target.weakAlignment && promised > Math.max(1, size)) promised /= 2;
  if (start % Math.max(alignment, promised) !== 0) fail("alignment", start, "is not a multiple of", Math.max(alignment, promised));
  const usable = heap.usableSize?.(start) ?? size;
  if (!(usable >= size && start + usable <= memory().length)) fail("usable-size", "a block of", size, "bytes has a usable size of", usable);
  const block = { id, start, size, usable, end: start + Math.max(usable, 1), generation: (blocks.get(id)?.generation ?? -1) + 1 };
  for (const other of blocks.values()) {
    if (other.id !== id && other.start < block.end && start < other.end) fail("no-overlap", block, "overlaps", other);
  }
  [lowest, highest] = [Math.min(lowest, start), Math.max(highest, block.end)];
  blocks.set(id, block);
  inspect?.(block);
  fill(block, usable);
  checkCount();
}

function alloc(id, size) {
  if (!blocks.has(id)) place(id, heap.alloc(size), size, 1);
}

function reallocNull(id, size) {
  if (!blocks.has(id)) place(id, target.nullPointers && heap.realloc ? heap.realloc(0, size) : heap.alloc(size), size, 1);
}

function alignedAlloc(id, alignment, size) {
  if (!heap.alignedAlloc) alloc(id, size);
  else if (!blocks.has(id)) place(id, heap.alignedAlloc(alignment, size), size, alignment);
}

function calloc(id, count, size) {
  const zeroed = (block) => eachByte(block.size, (bytes, i) => bytes[block.start + i] && fail("zeroed", "byte", i, "is not zero in", block));
  if (!heap.calloc) alloc(id, count * size);
  else if (!blocks.has(id)) place(id, heap.calloc(count, size), count * size, 1, zeroed);
}

function realloc(id, size) {
  const old = blocks.get(id);
  if (!old || !heap.realloc || (size === 0 && !target.reallocZero)) return;
  const kept = Math.min(size, old.size);
  check(old, old.usable, "contents");
  fill(old, kept);
  const start = heap.realloc(old.start, size);
  if (start === 0 && size === 0 && target.reallocZero === "frees") return blocks.delete(id), checkCount();
  if (start === 0) check(old, old.usable, "failure-atomic");
  place(id, start, size, 1, () => check({ ...old, start }, kept, "contents"));
}

function free(id) {
  const block = blocks.get(id);
  if (!block) return;
  check(block, block.usable, "contents");
  heap.free(block.start);
  blocks.delete(id);
  checkCount();
}

function checkAll() {
  for (const block of blocks.values()) check(block, block.usable, "contents");
}

function reset() {
  if (!heap.reset) return;
  checkAll();
  heap.reset();
  blocks.clear();
  checkCount();
}

function freeAll() {
  for (const block of [...blocks.values()].sort((a, b) => a.start - b.start)) free(block.id);
}

function repeat() {
  const footprint = () => highest - lowest + memory().length;
  let [firstRefusals, lastGrowth, firstSize] = [0, 0, 0];
  for (let round = 1; round <= 256 || round <= 2 * lastGrowth; round++) {
    const before = footprint();
    refusals = 0;
    calls();
    freeAll();
    if (round === 1) [firstRefusals, firstSize] = [refusals, memory().length];
    if (footprint() !== before) lastGrowth = round;
    if (refusals > firstRefusals) fail("reclaim", "in round", round, "a call is refused that succeeded in the first");
    if (round >= Math.max(ROUNDS, 1024) || memory().length > firstSize + 2 ** 28) fail("reclaim", "the footprint still grows after", round, "rounds");
  }
}

function run() {
  heap = target.create();
  const size = memory().length;
  if (ROUNDS > 0) repeat();
  else calls();
  if (memory().length > 2 * size + 4 * (highest - lowest) + 2 ** 29) fail("reclaim", "the memory has grown to", memory().length, "bytes");
  checkAll();
  if (target.coalesces || LARGEST_BLOCK > 0) freeAll();
  if (LARGEST_BLOCK > 0 && heap.alloc(LARGEST_BLOCK) === 0) fail("reclaim", "all is free, but", LARGEST_BLOCK, "bytes, which a fresh heap gives, are refused");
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

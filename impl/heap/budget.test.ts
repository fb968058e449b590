import fc from "fast-check";
import { expect, test } from "vitest";
import { createHeap } from "../index.ts";

const SEGMENT = 2 ** 16;
const SLOTS = 64;

/** An idle heap whose requests have each filled `busyCount` segments, so that it has cached about as many. */
function heapWithCache(busyCount, options = {}) {
  const heap = createHeap({ segmentSize: SEGMENT, capacity: SLOTS * SEGMENT, ...options });
  for (let request = 0; request < 5; request++) {
    heap.request(() => Array.from({ length: busyCount }, () => heap.emalloc(50_000)));
  }
  return heap;
}

test("an idle heap serves whatever a new one does, whichever allocator is asked", () => {
  const options = fc.record({ storage: fc.constantFrom("malloc", "wasm") });
  const slots = fc.integer({ min: 1, max: SLOTS - 3 });
  const property = fc.property(slots, slots, options, fc.boolean(), (busyCount, count, options, persistent) => {
    const heap = heapWithCache(busyCount, options);
    for (let left = persistent ? count : 0; left > 0; left--) heap.pemalloc(50_000, true);
    if (!persistent) heap.emalloc(count * SEGMENT);
    heap.verify();
    expect(heap.reset().clean).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 25 });
});

test("a huge block with no room for a copy grows over the segments that were cached", () => {
  const heap = heapWithCache(SLOTS);
  // This empties the cache, but the heap still expects requests that large.
  heap.setLimit(SEGMENT);
  heap.setLimit(-1);
  const pointer = heap.emalloc(10 * SEGMENT);
  for (const block of Array.from({ length: 20 }, () => heap.emalloc(60_000))) heap.efree(block);
  expect(heap.realUsage).toBeGreaterThan(25 * SEGMENT);
  expect([heap.erealloc(pointer, 60 * SEGMENT), heap.reset().clean]).toEqual([pointer, true]);
});

test("the cache stays while storage serves, and a refusal counts only what is left", () => {
  const heap = heapWithCache(20);
  const { realUsage } = heap;
  heap.efree(heap.emalloc(10 * SEGMENT));
  expect(heap.realUsage).toBe(realUsage);
  expect(() => heap.emalloc(SLOTS * SEGMENT)).toThrow(`Out of memory (allocated ${SEGMENT} bytes)`);
});

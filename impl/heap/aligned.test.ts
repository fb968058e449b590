import fc from "fast-check";
import { expect, test } from "vitest";
import { createHeap } from "../index.ts";

const SEGMENT = 2 ** 16;
const size = fc.oneof(fc.nat(100), fc.nat(4200), fc.nat(2 * SEGMENT));
const step = fc.record({ size, power: fc.nat(16), slot: fc.nat(7) });

test.each([{}, { debug: true }, { useZendAlloc: false }])("blocks are aligned, apart and freed, with %j", (options) => {
  const property = fc.property(fc.array(step, { minLength: 20, maxLength: 30 }), (steps) => {
    const heap = createHeap({ segmentSize: SEGMENT, capacity: "4M", ...options });
    const pointers = new Array(8).fill(0);
    for (const { size, power, slot } of steps) {
      heap.efree(pointers[slot]);
      pointers[slot] = heap.emallocAligned(size, 2 ** power, { file: "test", line: 1 });
      expect([pointers[slot] % 2 ** power, heap.view(Uint8Array, pointers[slot], size).length]).toEqual([0, size]);
      const live = heap.walk();
      expect(live.filter((block, index) => block.pointer + block.size > live[index + 1]?.pointer)).toEqual([]);
    }
    heap.verify();
    for (const pointer of pointers) heap.efree(heap.erealloc(pointer, 5000));
    expect([heap.walk(), heap.usage, heap.persistentUsage]).toEqual([[], 0, 0]);
  });
  fc.assert(property, { seed: 1, numRuns: 12 });
});

test("every small block is aligned to the largest power of two that divides its usable size", () => {
  const heap = createHeap({ capacity: "8M" });
  const pointers = Array.from({ length: 3073 }, (_, size) => heap.emalloc(size));
  const lowestBit = (value) => value & -value;
  expect(pointers.filter((pointer) => pointer % lowestBit(heap.blockSize(pointer)) !== 0)).toEqual([]);
});

test.each([false, true])("a bad alignment or size throws and changes nothing, debug %s", (debug) => {
  const heap = createHeap({ capacity: "1M", debug });
  for (const alignment of [0, -8, 24, 0.5, "8", undefined, Number.NaN]) {
    expect(() => heap.emallocAligned(8, alignment)).toThrow("must be a power of two");
  }
  expect(() => heap.emallocAligned(8, 2 ** 19)).toThrow("needs a segmentSize at least as large");
  expect(() => heap.emallocAligned(-1, 64)).toThrow(RangeError);
  expect(heap.peakUsage).toBe(0);
});

test("a debug heap guards all the padding in front of an aligned block", () => {
  const heap = createHeap({ capacity: "1M", debug: true });
  const pointer = heap.emallocAligned(10, 8192);
  expect(() => heap.pefree(pointer, true)).toThrow("request-bound: use efree");
  heap.bytes[pointer - 8000] = 0;
  expect(() => heap.efree(pointer)).toThrow("Underflow: a write at byte -8000");
});

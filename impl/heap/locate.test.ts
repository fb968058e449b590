import fc from "fast-check";
import { expect, test } from "vitest";
import { createHeap, HeapError } from "../index.ts";

const size = fc.oneof(fc.nat(100), fc.nat(3072), fc.nat(30_000), fc.nat(100_000));
const blocks = fc.array(fc.record({ size, kind: fc.nat(2), at: fc.nat(), isFreed: fc.boolean() }), { minLength: 6 });

test.each([{}, { debug: true }, { useZendAlloc: false }])("a view ends where its block does, with %j", (options) => {
  const property = fc.property(blocks, fc.constantFrom(Uint8Array, Uint16Array, Float64Array), (blocks, type) => {
    const heap = createHeap({ capacity: "4M", segmentSize: "32K", ...options });
    const pointers = blocks.map(({ size, kind }) =>
      kind === 2 ? heap.emallocAligned(size, 256) : heap.pemalloc(size, kind === 1),
    );
    for (const [index, { at, kind, isFreed }] of blocks.entries()) {
      const count = Math.floor(heap.blockSize(pointers[index]) / type.BYTES_PER_ELEMENT);
      for (const skipped of count === 0 ? [0] : [0, at % count, count - 1]) {
        const address = pointers[index] + skipped * type.BYTES_PER_ELEMENT;
        const { byteOffset, length } = heap.view(type, address);
        expect([byteOffset, length]).toEqual([address, count - skipped]);
        expect(() => heap.view(type, address, length + 1)).toThrow(RangeError);
        if (skipped > 0) expect(() => heap.blockSize(address)).toThrow(HeapError);
      }
      if (isFreed) heap.pefree(pointers[index], kind === 1);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});

test("there is no view of the slack that ends a run, of a hole, or of a guard", () => {
  const heap = createHeap({ capacity: "1M" });
  const [small, freed, large] = [24, 9000, 9000].map((size) => heap.emalloc(size));
  heap.efree(freed);
  for (const address of [small + 4080, freed, freed + 4096, large - 1, large + 3 * 4096, 8, -8, 2 ** 20]) {
    expect(() => heap.view(Uint8Array, address)).toThrow("Foreign pointer");
  }
  const debug = createHeap({ capacity: "1M", debug: true });
  const pointer = debug.emalloc(10);
  for (const address of [pointer - 1, pointer + 10]) expect(() => debug.view(Uint8Array, address)).toThrow(HeapError);
});

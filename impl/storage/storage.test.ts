import { once } from "node:events";
import { Worker } from "node:worker_threads";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { CHECKS } from "../../test/storage-conformance.mjs";
import { createHeap } from "../index.ts";
import { createStorage, supportedStorageTypes } from "./types.ts";

/** A user's own handler: a row of flags over a buffer. */
function ownHandler() {
  let taken;
  let unit;
  const slots = (offset, size) => taken.subarray(offset / unit, Math.ceil((offset + size) / unit));
  const isRoom = (offset, size) => offset + size <= taken.length * unit && !slots(offset, size).includes(1);
  return {
    name: "own",
    init(capacity, alignment) {
      [taken, unit] = [new Uint8Array(capacity / alignment), alignment];
      return { buffer: new ArrayBuffer(capacity) };
    },
    dtor() {},
    compact() {},
    alloc(size) {
      const offset = taken.findIndex((_, slot) => isRoom(slot * unit, size)) * unit;
      return offset < 0 ? null : slots(offset, size).fill(1) && offset;
    },
    realloc(offset, oldSize, newSize) {
      slots(offset, oldSize).fill(0);
      const fits = isRoom(offset, newSize);
      slots(offset, fits ? newSize : oldSize).fill(1);
      return fits;
    },
    free: (offset, size) => slots(offset, size).fill(0),
  };
}

describe.each([...supportedStorageTypes(), "own"])("%s storage", (type) => {
  test.each(Object.entries(CHECKS))("%s", (_, check) =>
    check(() => (type === "own" ? ownHandler() : createStorage(type))),
  );
});

test("the conformance suite fails a handler that lends the same stretch twice", () => {
  expect(() => Object.values(CHECKS)[0](() => ({ ...ownHandler(), alloc: () => 0 }))).toThrow();
});

test.each([4096, 2 ** 30])("a handler that lends offset %i is named", (offset) => {
  expect(() => createHeap({ capacity: "1M", storage: { ...ownHandler(), alloc: () => offset } })).toThrow(
    "Storage 'own' lent",
  );
});

test("wasm storage stays above its base, follows growth, and leaves the owner's new pages alone", () => {
  const memory = new WebAssembly.Memory({ initial: 2, maximum: 40 });
  const heap = createHeap({ memory, base: 1000, segmentSize: "64K" });
  const text = heap.allocString("kept");
  const owners = memory.grow(2) * 65536;
  expect(text).toBe(65536 + 4096);
  expect(heap.emalloc(100_000)).toBe(owners + 2 * 65536);
  expect([heap.readString(text), heap.bytes.buffer === memory.buffer]).toEqual(["kept", true]);
  expect(() => heap.emalloc(2 ** 22)).toThrow("Out of memory");
});

test("on wasm storage, a block grows in place whenever it does on malloc storage", () => {
  const sizes = fc.array(fc.tuple(fc.nat(2), fc.integer({ min: 1, max: 400_000 })), { minLength: 4 });
  const property = fc.property(fc.constantFrom("32K", "64K", "256K"), sizes, (segmentSize, steps) => {
    const addresses = (storage) => {
      const heap = createHeap({ storage, segmentSize, capacity: "16M" });
      const blocks = [0, 0, 0];
      return steps.map(([slot, size]) => (blocks[slot] = heap.erealloc(blocks[slot], size)));
    };
    expect(addresses("wasm")).toEqual(addresses("malloc"));
  });
  fc.assert(property, { seed: 1, numRuns: 15 });
});

test("a block on wasm storage does not grow into the owner's new pages", () => {
  const memory = new WebAssembly.Memory({ initial: 0 });
  const heap = createHeap({ memory, segmentSize: "64K" });
  const pointer = heap.emalloc(2 ** 17);
  const ownersEnd = (memory.grow(1) + 1) * 65536;
  expect([heap.erealloc(pointer, 2 ** 18), memory.buffer.byteLength]).toEqual([ownersEnd, ownersEnd + 2 ** 18]);
});

test.each(["malloc", "wasm"])("another thread writes to a block of shared %s storage", async (storage) => {
  const heap = createHeap({ storage, shared: true, capacity: "8M" });
  const pointer = heap.erealloc(heap.allocString("main"), 2 ** 20);
  const workerData = heap.view(Uint8Array, pointer);
  await once(new Worker("require('node:worker_threads').workerData[0] = 112", { eval: true, workerData }), "exit");
  expect(heap.readString(pointer)).toBe("pain");
});

test.runIf(process.platform === "linux")("resident memory falls when mmap_anon segments are released", () => {
  const heap = createHeap({ storage: "mmap_anon", segmentSize: "2M" });
  const pointers = Array.from({ length: 50 }, () => heap.ecalloc(1, 2_000_000));
  const before = process.memoryUsage.rss();
  for (const pointer of pointers) heap.efree(pointer);
  expect(before - process.memoryUsage.rss()).toBeGreaterThan(80e6);
});

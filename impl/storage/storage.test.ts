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

test.runIf(process.platform === "linux")("resident memory falls when mmap_anon segments are released", () => {
  const heap = createHeap({ storage: "mmap_anon", segmentSize: "2M" });
  const pointers = Array.from({ length: 50 }, () => heap.ecalloc(1, 2_000_000));
  const before = process.memoryUsage.rss();
  for (const pointer of pointers) heap.efree(pointer);
  expect(before - process.memoryUsage.rss()).toBeGreaterThan(80e6);
});

// What every storage type must do. It needs no test runner, so that it also runs under Wine:
//   node test/storage-conformance.mjs win32
import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { createHeap } from "../dist/impl/index.js";
import { createStorage } from "../dist/impl/storage/types.js";

const SEGMENT = 2 ** 16;

function open(makeHandler, segments) {
  const handler = makeHandler();
  const window = handler.init(segments * SEGMENT, SEGMENT);
  return { handler, bytes: () => new Uint8Array(window.buffer) };
}

export const CHECKS = {
  "lends aligned stretches that are writable and apart, and refuses when full"(makeHandler) {
    const { handler, bytes } = open(makeHandler, 6);
    const sizes = [SEGMENT, 2 * SEGMENT + 4096, SEGMENT, SEGMENT];
    const offsets = sizes.map((size) => handler.alloc(size));
    for (const [index, offset] of offsets.entries()) bytes().fill(index + 1, offset, offset + sizes[index]);
    for (const [index, offset] of offsets.entries()) {
      assert.deepEqual(
        [offset % SEGMENT, bytes()[offset], bytes()[offset + sizes[index] - 1]],
        [0, index + 1, index + 1],
      );
    }
    assert.equal(handler.alloc(SEGMENT), null);
    for (const [index, offset] of offsets.entries()) handler.free(offset, sizes[index]);
    handler.compact();
    assert.equal(handler.alloc(6 * SEGMENT), 0);
  },
  "resizes in place only into free room, and keeps the contents"(makeHandler) {
    const { handler, bytes } = open(makeHandler, 8);
    const [first, second] = [handler.alloc(3 * SEGMENT), handler.alloc(SEGMENT)];
    bytes().fill(7, first, second + SEGMENT);
    assert.equal(handler.realloc(first, 3 * SEGMENT, 4 * SEGMENT), false);
    assert.equal(handler.realloc(first, 3 * SEGMENT, SEGMENT + 4096), true);
    assert.equal(handler.realloc(first, SEGMENT + 4096, 3 * SEGMENT), true);
    assert.deepEqual([bytes()[first + SEGMENT + 4095], bytes()[second]], [7, 7]);
  },
  "gives a heap the same addresses as any other"(makeHandler) {
    const addresses = (storage) => {
      const heap = createHeap({ storage, capacity: "8M", segmentSize: SEGMENT });
      const pointers = [8, 5000, 200_000, 60_000, 3000].map((size) => heap.ecalloc(1, size));
      heap.efree(pointers[2]);
      heap.verify();
      return [...pointers, heap.erealloc(pointers[0], 100_000), heap.realUsage];
    };
    assert.deepEqual(addresses(makeHandler()), addresses("malloc"));
  },
  "survives a stray access, and any use after dispose"(makeHandler) {
    const heap = createHeap({ storage: makeHandler(), capacity: "8M" });
    const pointer = heap.emalloc(2 ** 20);
    const { bytes } = heap;
    heap.efree(pointer);
    bytes[pointer] = bytes[bytes.length - 1] = 1;
    heap.dispose();
    heap.dispose();
    bytes[pointer] = 2;
    for (const call of [() => heap.emalloc(8), () => heap.efree(pointer), () => heap.reset()])
      assert.throws(call, /disposed/);
  },
};

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  for (const type of process.argv.slice(2)) {
    for (const check of Object.values(CHECKS)) check(() => createStorage(type));
    console.log(
      `${type} conforms; the default here is ${createHeap({ capacity: "1M" }).allocators.window.handler.name}`,
    );
  }
}

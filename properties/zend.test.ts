import { expect, test } from "vitest";
import { runSeeded } from "../bench/harness/seeded.ts";
import { createHeap } from "../impl/index.ts";
import { zendAdapter } from "../targets/zendmm/adapter.ts";
import { allocatorEngine } from "./search/engine.ts";

const check = (makeHeap, cases) => runSeeded(allocatorEngine(zendAdapter({}, makeHeap)), cases);

/** The real heap, with one method replaced. */
const withMethod = (name, replace) => (options) => {
  const heap = createHeap(options);
  const real = heap[name].bind(heap);
  return Object.assign(heap, { [name]: (...values) => replace(real, heap, ...values) });
};

test("the heap keeps every property, and each one is exercised", async () => {
  const { failure, coverage } = await check(createHeap, 700);
  expect(failure).toBeUndefined();
  const unchecked = Object.keys(coverage.checks).filter((name) => coverage.checks[name] === 0);
  expect(unchecked).toEqual(["life-cycle", "ini", "values", "working-directory", "counter"]);
  expect(Object.keys(coverage.calls).filter((name) => coverage.calls[name] === 0)).toEqual(["alignedAlloc"]);
});

test.each([
  ["usage", withMethod("gc", (real) => real() + 4096)],
  ["usage", withMethod("dispose", () => {})],
  ["limit", (options) => createHeap({ ...options, memoryLimit: -1 })],
  ["limit", withMethod("setLimit", () => true)],
  [
    "segment-config",
    (options) => createHeap({ ...options, segmentSize: options.segmentSize === 2 ** 15 ? 1 : options.segmentSize }),
  ],
  ["leak-accounting", withMethod("reset", (real, _, options) => ({ ...real(options), leaks: [] }))],
  ["zeroed", withMethod("ecalloc", (_, heap, count, size, site) => heap.safeEmalloc(count, size, 0, site))],
  [
    "placement",
    withMethod("emalloc", (real, heap, size, site) => {
      const pointer = real(size, site);
      const other = size === 8 && !heap.debug ? real(size, site) : pointer;
      if (other !== pointer) heap.efree(pointer);
      return other;
    }),
  ],
  [
    "misuse",
    withMethod("efree", (real, _, pointer) => {
      try {
        real(pointer);
      } catch {}
    }),
  ],
])("%s is tripped by a faulty heap", async (property, makeHeap) => {
  expect((await check(makeHeap, 2000)).failure?.property).toBe(property);
});

// A user's program, written against this release's exports, flags and JSON. It throws if any has changed.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { allocatorCases, assertAllocator, assertCase, checkAllocator, defineTarget } from "allocheck";
import { createHeap } from "allocheck/zendmm";
import fc from "fast-check";
import pool from "./pool.mjs";

const [, , cli] = process.argv;
const options = { cases: 60, seed: "old", corpus: false };

const ranges = defineTarget({
  reuses: true,
  maxSize: 64,
  create() {
    const idle = Array.from({ length: 32 }, (_, slot) => ({ offset: 64n * BigInt(slot) }));
    return { capacity: 2048, alloc: () => idle.pop() ?? null, free: (handle) => idle.push(handle), check: () => true };
  },
});
await assertAllocator(ranges, options);
fc.assert(
  fc.property(allocatorCases(ranges), (testCase) => assertCase(ranges, testCase)),
  { seed: 1, numRuns: 10 },
);

const result = await checkAllocator(pool, { ...options, skip: ["zeroed"], hangAfter: "1s", failFast: true });
assert.deepEqual([result.ok, result.failures[0].property, result.failures[0].operations], [false, "bounds", 1]);
const wraps = { format: 1, operations: [{ op: "alloc", id: 0, size: 2 ** 32 }] };
assert.throws(() => assertCase(pool, wraps), { property: "bounds" });

const heap = createHeap({ memoryLimit: "4M" });
assert.equal(heap.request(() => heap.blockSize(heap.emalloc(100))).value, 112);

const flags = "fuzz pool.mjs --max-size 64 --skip zeroed --reuses --cases 60 --seed old --jobs 1 --json";
const { status, stdout } = spawnSync(process.execPath, [cli, ...flags.split(" "), "--corpus", "new"]);
const { ok, cases, calls, granted, untried, notices, gone, interrupted } = JSON.parse(stdout);
assert.deepEqual([status, ok, cases, notices, gone, interrupted], [0, true, 60, [], [], false]);
assert.ok(calls.alloc > 0 && granted > 0 && untried.every(({ what, how }) => what && how));

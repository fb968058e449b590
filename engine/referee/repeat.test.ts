/* The experiments behind `reclaim`, on heaps that look like leaks and on heaps that are. */

import { expect, test } from "vitest";
import { operationsFromJson } from "../../cases/json.ts";
import { objectAdapter } from "../../targets/javascript/adapter.ts";
import { LocalExecutor } from "../local-executor.ts";
import { lockStepEngine } from "../run/lock-step-engine.ts";

const MIB = 2 ** 20;

/**
 * Ranges from a top that only rises, with a list of free ones for each size. A freed range is first held, and `releases`
 * says whether the oldest held one is let go now. With `grows`, the capacity follows the top.
 */
function holding({ limit, grows = false, releases, poke, splits = false }) {
  const create = () => {
    const [held, idle, sizes] = [[], new Map(), new Map()];
    const state = { top: 0, first: 0, isPoked: false };
    const listOf = (size) => idle.get(size) ?? idle.set(size, []).get(size);
    const release = () => {
      for (
        ;
        state.first < held.length && releases(held[state.first], held.length - state.first, state);
        state.first++
      ) {
        const { start, size } = held[state.first];
        if (splits) listOf(1).push(start, start + size - 1);
        else listOf(size).push(start);
      }
      state.isPoked = false;
    };
    const heap = {
      capacity: grows ? 0 : limit,
      alloc(asked) {
        const size = Math.max(asked, 1);
        release();
        let start = listOf(size).pop();
        if (start === undefined && state.top + size > limit) return null;
        if (start === undefined) [start, state.top] = [state.top, state.top + size];
        heap.capacity = Math.max(heap.capacity, state.top);
        sizes.set(start, size);
        return start;
      },
      free: (start) => held.push({ start, size: sizes.get(start), time: Date.now() }),
      ...(poke && { poke: (choice) => (state.isPoked ||= choice === 5) }),
    };
    return heap;
  };
  return { create };
}

function play(target, size, repeat, options = {}) {
  const executor = new LocalExecutor(lockStepEngine(objectAdapter(target)));
  const operations = operationsFromJson([{ op: "alloc", id: 0, size }], "test");
  const { failures, notices } = executor.runCaseNow(
    { config: { repeat }, operations },
    { skip: [], hangMs: 20_000, ...options },
  );
  return [...failures.map(({ message }) => `FAIL ${message}`), ...notices].join("\n") || "ok";
}

const FIXED = { limit: 2 ** 16 };
const ENDLESS = { limit: 2 ** 40, grows: true };
const never = () => false;
const afterAMinute = ({ time }) => Date.now() - time > 60_000;
const whenPoked = (_block, _count, { isPoked }) => isPoked;

test.each([
  ["a pool that waits a minute", { ...FIXED, releases: afterAMinute }, 1000],
  ["a pool that waits to be trimmed", { ...FIXED, releases: whenPoked, poke: true }, 1000],
  ["a growing heap that waits a minute", { ...ENDLESS, releases: afterAMinute }, MIB],
  ["a growing heap that waits to be trimmed", { ...ENDLESS, releases: whenPoked, poke: true }, MIB],
  ["a quarantine of 10,000 blocks", { ...ENDLESS, releases: (_, count) => count > 10_000 }, MIB],
  ["a quarantine of 400 MiB", { ...ENDLESS, releases: (_block, _count, { top }) => top > 400 * MIB }, MIB],
])("%s passes", (_, heap, size) => {
  const { now } = Date;
  expect(play(holding(heap), size, 5000)).not.toContain("FAIL");
  expect(Date.now).toBe(now);
});

test("a pool that loses its blocks fails once no request gets them back", () => {
  expect(play(holding({ ...FIXED, releases: never }), 1000, 5000)).toMatch(
    /^FAIL .* No request gets that memory back$/,
  );
});

test("a pool that only splits its blocks is fragmented, which is a notice", () => {
  expect(play(holding({ ...FIXED, releases: () => true, splits: true }), 1000, 5000)).toMatch(
    /^A few calls.* fragmented\.$/,
  );
});

test("endless growth fails, even if that takes more rounds than the case asks for", () => {
  expect(play(holding({ ...ENDLESS, releases: never }), MIB, 100)).toMatch(
    /^FAIL .* by [5-9]\d{8} bytes, and it still grows/,
  );
});

test("in a hasty run, less growth will do", () => {
  expect(play(holding({ ...ENDLESS, releases: never }), MIB, 100, { isHasty: true })).toMatch(
    /^FAIL .* by [3-9]\d{7} bytes/,
  );
});

test("growth that is too slow to prove a leak is a notice", () => {
  const create = () => {
    let top = 0;
    return { capacity: 2 ** 30, alloc: () => (top += 8), free() {} };
  };
  expect(play({ create }, 64, 20_000)).toMatch(/^A few calls.* may be a slow leak/);
});

test.each([
  ["can hand it out", 2 ** 31, /^One request grew/],
  ["cannot", 2 ** 24, /^FAIL a request for 100 bytes grew the memory/],
])("a heap that grows by a gigabyte for a small request, and %s", (_, limit, verdict) => {
  const create = () => {
    let top = 0;
    const heap = {
      capacity: 0,
      alloc(size) {
        heap.capacity = 2 ** 30;
        return top + size > limit ? null : (top += size) - size;
      },
      free() {},
    };
    return heap;
  };
  expect(play({ create }, 100, undefined)).toMatch(verdict);
});

test("memory may lie in a further heap that is still open", () => {
  const adapter = objectAdapter(holding({ ...FIXED, releases: never }));
  const create = (...values) => {
    const subject = adapter.create(...values);
    return { ...subject, calls: { ...subject.calls, heapNew: () => 1 } };
  };
  const operations = operationsFromJson(
    [
      { op: "heapNew", heap: 1 },
      { op: "alloc", id: 0, size: 1000, heap: 1 },
    ],
    "test",
  );
  const executor = new LocalExecutor(lockStepEngine({ ...adapter, create }));
  expect(executor.runCaseNow({ config: { repeat: 5000 }, operations }, { skip: [], hangMs: 20_000 }).failures).toEqual(
    [],
  );
});

import { expect, test } from "vitest";
import { assertCase, checkAllocator } from "../../index.ts";

const seeded = { seed: "ci", corpus: false, cases: 40 };

/** Slots of 64 bytes from `first` on, whose pointers go through `wrap`, and must come back as they were given. */
function slots({ first = 64, wrap = (offset) => offset, refusal = 0, hasMemory = true, ...more } = {}) {
  const create = () => {
    const buffer = new ArrayBuffer(4096);
    const idle = Array.from({ length: 63 }, (_, index) => wrap(first + 64 * index)).reverse();
    const live = new Set();
    return {
      ...(hasMemory ? { memory: () => buffer } : { capacity: 4096 }),
      alloc(size) {
        if (size > 64 || idle.length === 0) return refusal;
        live.add(idle.at(-1));
        return idle.pop();
      },
      free(pointer) {
        if (!live.delete(pointer)) throw new Error("not what alloc gave");
        idle.push(pointer);
      },
      ...more,
    };
  };
  return { create };
}

test.each([
  ["null", slots({ refusal: null })],
  ["-1", slots({ refusal: -1 })],
  ["bigints", slots({ wrap: BigInt, refusal: 0n })],
  ["handles", slots({ wrap: (offset) => ({ offset }), refusal: null, first: 0 })],
  ["ranges from 0", slots({ hasMemory: false, first: 0, refusal: -1 })],
  ["unaligned ranges", slots({ hasMemory: false, first: 3, refusal: null })],
])("a sound heap that answers with %s passes", async (_, target) => {
  expect(await checkAllocator(target, seeded)).toMatchObject({ ok: true, failures: [] });
});

test.each([
  ["alignment", { ...slots({ hasMemory: false, first: 3, refusal: null }), alignment: 2 }],
  ["no-overlap", slots({ hasMemory: false, first: 0, refusal: 0 })],
  ["bounds", slots({ wrap: () => "here", refusal: null })],
  ["integrity", slots({ check: () => false })],
  ["integrity", slots({ check: () => null.list })],
])("%s is broken by a heap of these kinds too", (property, target) => {
  const operations = [
    { op: "alloc", id: 0, size: 8 },
    { op: "alloc", id: 1, size: 65 },
  ];
  expect(() => assertCase(target, { operations })).toThrow(`FAIL ${property}`);
});

test("a notice names each near miss, and the field that was meant", async () => {
  const target = { aligment: 4096, coalesce: true, ...slots({ reAlloc() {}, usable_size() {}, malloc() {} }) };
  const { notices } = await checkAllocator(target, seeded);
  const slips = notices.flatMap((text) => /has (\w+), .* mean (\w+)/.exec(text)?.slice(1).join(" ") ?? []);
  expect(slips).toEqual(["aligment alignment", "coalesce coalesces", "reAlloc realloc", "usable_size usableSize"]);
});

test("a sized free gets the layout that was last asked for", () => {
  const seen = [];
  const same = (pointer) => pointer;
  const heap = { alignedAlloc: (alignment) => alignment, realloc: same, alignedRealloc: same };
  const target = slots({ ...heap, freeSized: (...values) => seen.push(values) });
  const life = (resize) => [
    { op: "alignedAlloc", id: 0, alignment: 128, size: 8 },
    { op: resize, id: 0, size: 20 },
    { op: "freeSized", id: 0 },
  ];
  assertCase(target, { operations: [...life("alignedRealloc"), ...life("realloc")] });
  expect(seen).toEqual([
    [128, 20, 128],
    [128, 20, 0],
  ]);
});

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

const counting = (target) => ({
  ...target,
  create() {
    const heap = target.create();
    let count = 0;
    const alloc = (size) => {
      const answer = heap.alloc(size);
      count += Number(answer !== null);
      return answer;
    };
    const free = (pointer) => {
      count--;
      heap.free(pointer);
    };
    return { ...heap, alloc, free, liveBlocks: () => count };
  },
});

test.each([
  ["probing finds", {}],
  ["the target states", { zeroIsOffset: true }],
])("a block may lie at offset 0 of a buffer, where %s that", async (_, fields) => {
  const target = { ...counting(slots({ first: 0, refusal: null })), ...fields };
  expect(await checkAllocator(target, seeded)).toMatchObject({ ok: true, notices: [] });
});

test("a heap that answers both 0 and null, and 0 more than once, gets a notice, or fails if it says that 0 is a block", async () => {
  const create = () => {
    const heap = slots({ refusal: null }).create();
    let calls = 0;
    return {
      ...heap,
      alloc: (size) => (size <= 64 && calls++ % 5 === 0 ? 0 : heap.alloc(size)),
      free: (pointer) => pointer && heap.free(pointer),
    };
  };
  expect(await checkAllocator({ create }, seeded)).toMatchObject({
    ok: true,
    notices: [expect.stringContaining("zeroIsOffset")],
  });
  expect(await checkAllocator({ create, zeroIsOffset: false }, seeded)).toMatchObject({ ok: true, notices: [] });
  expect(
    (await checkAllocator({ create, zeroIsOffset: true }, { ...seeded, failFast: true })).failures[0].property,
  ).toBe("no-overlap");
});

test("a pool that throws to refuse passes where it says so, and otherwise is told how to", async () => {
  const create = () => {
    const heap = slots().create();
    const refuse = () => {
      throw new RangeError("out of memory");
    };
    return { ...heap, alloc: (size) => heap.alloc(size) || refuse() };
  };
  expect(await checkAllocator({ create, trapsToRefuse: true }, seeded)).toMatchObject({ ok: true });
  expect((await checkAllocator({ create }, { ...seeded, failFast: true })).failures[0].message).toContain(
    "--traps-to-refuse",
  );
});

test("a check that answers in a promise gets a notice", async () => {
  const { notices } = await checkAllocator(slots({ check: async () => false }), seeded);
  expect(notices).toEqual([expect.stringContaining("check() returned a promise")]);
});

test.each([
  [undefined, 0, true],
  ["contents", 0, false],
  ["no-overlap", 64, true],
])("blocks may move behind their handles: %s is broken with a step of %i, copying: %s", (property, step, copies) => {
  const create = () => {
    const bytes = new Uint8Array(4096);
    const handles = [];
    return {
      memory: () => bytes.buffer,
      alloc: () => handles[handles.push({ offset: 64 * handles.length }) - 1],
      free(handle) {
        handles.splice(handles.indexOf(handle), 1);
        if (copies) bytes.copyWithin(handle.offset, handle.offset + 64);
        for (const [at, other] of handles.entries()) other.offset = Math.max(0, 64 * at - step);
      },
    };
  };
  const taken = [0, 1, 2].map((id) => ({ op: "alloc", id, size: 64 }));
  const play = () =>
    assertCase(
      { create, zeroIsOffset: true },
      { operations: [...taken, { op: "free", id: 0 }, { op: "alloc", id: 3, size: 64 }] },
    );
  if (property === undefined) expect(play).not.toThrow();
  else expect(play).toThrow(`FAIL ${property}`);
});

test("a growing heap is found to have a block at 0 by how it refuses too much", async () => {
  const create = () => {
    const buffer = new ArrayBuffer(2 ** 26);
    let [top, count] = [0, 0];
    const alloc = (size) => {
      if (top + size >= buffer.byteLength) return null;
      count++;
      top += 8 * Math.ceil((size + 1) / 8);
      return top - 8 * Math.ceil((size + 1) / 8);
    };
    return { memory: () => buffer, alloc, free: () => count--, liveBlocks: () => count };
  };
  const { ok, notices } = await checkAllocator({ create }, { ...seeded, skip: ["reclaim"] });
  expect([ok, notices.filter((text) => text.includes("zeroIsOffset"))]).toEqual([true, []]);
});

test("no failure is believed after a 0 that may have been a block", async () => {
  // Only one size gets the block at 0, and probing does not ask for it.
  const create = () => {
    const heap = slots({ refusal: null }).create();
    let isTaken = false;
    const alloc = (size) => {
      if (size !== 8 || isTaken) return heap.alloc(size);
      isTaken = true;
      return 0;
    };
    return { ...heap, alloc };
  };
  expect(await checkAllocator(counting({ create }), seeded)).toMatchObject({
    ok: true,
    notices: expect.arrayContaining([expect.stringContaining("zeroIsOffset")]),
  });
});

test("a 0 for every empty request is a refusal, so what follows it is still checked", async () => {
  const create = () => {
    const heap = slots({ refusal: null }).create();
    let isSpoilt = false;
    const alloc = (size) => {
      isSpoilt ||= size === 0;
      return size === 0 ? 0 : heap.alloc(size);
    };
    return { ...heap, alloc, check: () => !isSpoilt };
  };
  expect(await checkAllocator({ create }, seeded)).toMatchObject({
    failures: [{ property: "integrity" }],
    notices: [],
  });
});

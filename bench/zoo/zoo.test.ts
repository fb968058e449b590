import { expect, test } from "vitest";
import { lockStepEngine } from "../../engine/run/lock-step-engine.ts";
import { assertAllocator, checkAllocator } from "../../index.ts";
import { objectAdapter } from "../../targets/javascript/adapter.ts";
import { runSeeded } from "../harness/seeded.ts";
import { boundaryTags } from "./boundary-tags.ts";
import { CORRECT, FAULTY } from "./zoo.ts";

const seeded = { seed: "ci", corpus: false, hangAfter: "500ms" };
const propertiesOf = ({ failures }) => failures.map(({ property }) => property).sort();

/** A correct allocator with some of its functions replaced. */
function changed(change, rest = {}) {
  return {
    create() {
      const heap = boundaryTags().create();
      const bound = Object.fromEntries(
        ["memory", "alloc", "free", "calloc"].map((name) => [name, heap[name].bind(heap)]),
      );
      return { ...bound, ...change(heap) };
    },
    ...rest,
  };
}

test.each([
  ["no-overlap", "slabs-class-edge"],
  ["alignment", "slabs-alignment-capped"],
  ["bounds", "tags-calloc-product-wraps"],
  ["contents", "tags-realloc-copies-short"],
  ["zeroed", "tags-reset-forgets-dirt"],
  ["usable-size", "tags-fit-ignores-header"],
  ["failure-atomic", "tags-refused-realloc-frees"],
  ["leak-accounting", "tags-realloc-counts-twice"],
  ["reclaim", "tags-no-backward-merge"],
  ["reclaim", "slabs-grows-far-too-much"],
  ["reclaim", "ranges-rounds-request-up"],
  ["leak-accounting", "full-sized-free-trusts-class"],
  ["alignment", "full-aligned-realloc-drops-alignment"],
  ["zeroed", "full-rezalloc-zeroes-from-usable"],
  ["contents", "full-trim-takes-last-block"],
  ["integrity", "full-check-trips-when-full"],
  ["crash", "slabs-reset-when-empty"],
  ["hang", "slabs-full-page-loops"],
])("%s is tripped by %s, and shrunk", async (property, name) => {
  const { target, minimum } = FAULTY.find((each) => each.target.name === name);
  const { ok, failures } = await checkAllocator(target, { ...seeded, cases: 2000, failFast: true });
  expect([ok, failures[0].property]).toEqual([false, property]);
  expect(failures[0].operations).toBeLessThanOrEqual(minimum + 2);
});

test("reclaim is tripped by a footprint that grows for ever", async () => {
  const leaky = changed((heap) => ({ free: (pointer) => heap.usableSize(pointer) < 24 || heap.free(pointer) }));
  const { failure } = await runSeeded(lockStepEngine(objectAdapter(leaky)), 300);
  expect(failure).toMatchObject({ property: "reclaim", message: expect.stringContaining("grew the footprint") });
});

test.each(CORRECT.map((target) => [target.name, target]))("%s passes", async (_, target) => {
  expect(await checkAllocator(target, { ...seeded, cases: 80 })).toMatchObject({ ok: true, cases: 80, failures: [] });
});

test("a bug in every block does not hide a rarer one, and either can be turned off", async () => {
  const target = changed((heap) => ({ calloc: (count, size) => heap.alloc(count * size) }), { alignment: 64 });
  expect(propertiesOf(await checkAllocator(target, { ...seeded, cases: 60 }))).toEqual(["alignment", "zeroed"]);
  expect(propertiesOf(await checkAllocator(target, { ...seeded, cases: 60, skip: ["alignment"] }))).toEqual(["zeroed"]);
});

test("assertAllocator throws the shrunk case, and a run that allocates nothing is an error", async () => {
  await expect(assertAllocator(FAULTY[0].target, { ...seeded, cases: 100 })).rejects.toThrow(
    /FAIL bounds.*1\. #0 = alloc\(42949672\d\d\)/s,
  );
  await expect(
    checkAllocator(
      changed(() => ({ alloc: () => 0, calloc: undefined })),
      { ...seeded, cases: 20 },
    ),
  ).rejects.toThrow("never allocated anything");
  await expect(checkAllocator({ create: () => ({}) }, seeded)).rejects.toThrow("has no memory() function");
});

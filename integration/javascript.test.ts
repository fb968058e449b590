import { expect, test } from "vitest";
import { boundaryTags } from "../dist/bench/zoo/boundary-tags.js";
import { checkAllocator } from "../dist/index.js";
import thiNg from "../examples/thi-ng-malloc.mjs";

const seeded = { seed: "1", corpus: false, hangAfter: "500ms" };

test("one run reports each of the three bugs of @thi.ng/malloc once", async () => {
  const { failures } = await checkAllocator(thiNg, { ...seeded, cases: 900 });
  expect(failures).toHaveLength(3);
  expect(failures).toContainEqual(expect.objectContaining({ property: "bounds", operations: 1 }));
  expect(failures).toContainEqual(expect.objectContaining({ property: "leak-accounting", operations: 3 }));
});

test("a footprint that grows for ever shrinks to one call", async () => {
  const create = () => {
    const heap = boundaryTags().create();
    const free = (pointer) => heap.usableSize(pointer) < 24 || heap.free(pointer);
    return { memory: () => heap.memory(), alloc: (size) => heap.alloc(size), free };
  };
  const { failures } = await checkAllocator({ create }, { ...seeded, cases: 300, failFast: true });
  expect(failures).toMatchObject([{ property: "reclaim", operations: 1 }]);
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { AllocatorModel } from "./allocator.ts";
import { Block } from "./block.ts";
import { EFFECTS } from "./effects.ts";

const blockOf = (id, start, size, rest) => Object.assign(new Block(), { id, start, size, usableSize: size, ...rest });
const idsOf = (blocks) => blocks.map(({ id }) => id);

test("the model finds an overlap exactly when comparing with every block does", () => {
  const id = fc.oneof({ arbitrary: fc.nat(300), weight: 20 }, fc.constantFrom(2 ** 25, 2 ** 40));
  const step = fc.tuple(id, fc.nat(4000), fc.nat(12), fc.nat(40));
  const property = fc.property(fc.array(step, { maxLength: 1500, size: "max" }), (steps) => {
    const model = new AllocatorModel({ alignment: 1 });
    const plain = new Map();
    for (const [id, start, size, luck] of steps) {
      // Now and then a whole range goes, and a block comes that is large enough to cover it.
      const goes = (other) => other.id === id || (luck === 0 && Math.abs(other.start - start) < 500);
      for (const other of [...plain.values()].filter(goes)) {
        model.free(model.live.get(other.id));
        plain.delete(other.id);
      }
      const block = blockOf(id, start, luck === 0 ? 40 * size : size);
      const clashes = [...plain.values()].filter((other) => other.start < block.end && start < other.end);
      const found = model.grant(block);
      if (found === undefined ? clashes.length > 0 : !clashes.includes(found)) return false;
      if (found === undefined) plain.set(id, block);
    }
    expect(idsOf(model.live.all())).toEqual(idsOf([...plain.values()].sort((a, b) => a.start - b.start)));
  });
  fc.assert(property, { seed: 1, numRuns: 15 });
});

test("a deleted heap's blocks live on, a destroyed heap's do not, and persistent ones outlive the request", () => {
  const model = new AllocatorModel({ alignment: 8 });
  const apply = (effect, heap = 0) => idsOf(model.apply(EFFECTS[effect], { id: 0, heap }, true));
  for (const heap of [1, 2]) apply("opens-heap", heap);
  for (const id of [0, 1, 2, 3]) model.grant(blockOf(id, 8 + 8 * id, 8, { heap: id % 3, persistent: id === 3 }));
  apply("merges-heap", 1);
  apply("opens-heap", 1);
  expect([apply("drops-heap", 1), apply("drops-heap", 2), model.hasHeap(2)]).toEqual([[], [2], false]);
  expect([apply("ends-request"), idsOf(model.live.all())]).toEqual([[0, 1], [3]]);
});

test("blocks at ever new addresses leave no growing trail, and the oldest is still found", () => {
  const model = new AllocatorModel({ alignment: 8 });
  model.grant(blockOf(0, 8, 8));
  for (let id = 1; id < 30_000; id++) {
    model.grant(blockOf(id, 16 * id, 8));
    model.free(model.live.get(id));
  }
  expect(model.live.index.entryCount).toBeLessThan(10_000);
  expect(model.grant(blockOf(1, 12, 1)).id).toBe(0);
});

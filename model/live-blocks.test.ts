import fc from "fast-check";
import { expect, test } from "vitest";
import { Block, LiveBlocks } from "./live-blocks.ts";

test("it finds an overlap exactly when comparing with every block does", () => {
  const steps = fc.array(fc.tuple(fc.nat(30), fc.nat(400), fc.nat(40)), { maxLength: 200, size: "max" });
  const property = fc.property(steps, (list) => {
    const live = new LiveBlocks();
    const plain = new Map();
    for (const [id, start, size] of list) {
      const block = new Block(id, start, size, size, 0, false);
      if (plain.delete(id)) live.remove(live.get(id));
      const clashes = [...plain.values()].filter((other) => other.start < block.end && start < other.end);
      const found = live.add(block);
      expect(found === undefined ? clashes.length === 0 : clashes.includes(found)).toBe(true);
      if (found === undefined) plain.set(id, block);
    }
    expect(live.all().map(({ start }) => start)).toEqual(
      [...plain.values()].map(({ start }) => start).sort((a, b) => a - b),
    );
  });
  fc.assert(property, { seed: 1 });
});

test("blocks that come in address order leave the tree shallow", () => {
  const live = new LiveBlocks();
  for (let id = 0; id < 100_000; id++) live.add(new Block(id, 8 * id, 8, 8, 0, false));
  const depthOf = (block) => (block ? 1 + depthOf(block.parent) : 0);
  expect(live.all().reduce((most, block) => Math.max(most, depthOf(block)), 0)).toBeLessThan(60);
});

import { expect, test } from "vitest";
import { CALLS, Op } from "../calls/table.ts";
import { createsBlock, freesBlock, resizesBlock } from "../operation.ts";
import { unpack } from "../operations.ts";
import { defaultProfile } from "./profile.ts";
import { diceFor } from "./sample.ts";
import { usualSetting } from "./setting.ts";
import { composeThreaded, threadedOpening } from "./threads.ts";

test("blocks cross threads and outlive them, but a further heap stays with its own", () => {
  const profile = defaultProfile(["alloc", "free", "realloc", "heapNew", "heapDelete"]);
  const info = { name: "any", alignment: 8, maxSize: 2 ** 64, threads: 3 };
  const seen = { remoteFrees: 0, orphanFrees: 0, heapCalls: 0 };
  const misfits = [];
  for (let index = 0; index < 30; index++) {
    const dice = diceFor("threads", index);
    const [blocks, owners, lives] = [new Map(), new Map(), [0, 0, 0]];
    for (const op of unpack(composeThreaded(dice, info, usualSetting(dice, profile), "serial").operations)) {
      const block = blocks.get(op.id);
      const owner = owners.get(resizesBlock(op) ? block?.heap : op.heap);
      const endsOwner = op.kind === Op.threadEnd && [0, ...owners.values()].includes(op.thread);
      if (op.thread >= 3 || endsOwner || (owner ?? op.thread) !== op.thread) misfits.push(op);
      if (owner !== undefined) seen.heapCalls++;
      if (createsBlock(op)) blocks.set(op.id, { ...op, life: lives[op.thread] });
      if (freesBlock(op) && block && block.thread !== op.thread) seen.remoteFrees++;
      if (freesBlock(op) && block && block.life < lives[block.thread]) seen.orphanFrees++;
      if (op.kind === Op.threadEnd) lives[op.thread]++;
      if (op.kind === Op.heapNew) owners.set(op.heap, op.thread);
      else if (CALLS[op.kind].namesHeap) owners.delete(op.heap);
    }
  }
  expect(misfits).toEqual([]);
  for (const count of Object.values(seen)) expect(count).toBeGreaterThan(20);
});

test.each([2, 3, 8])("with %i threads, the opening loops hand every block over, and half end a thread", (threads) => {
  const profile = { ...defaultProfile(["alloc", "free"]), largest: 2 ** 30, total: 2 ** 30 };
  const info = { name: "any", alignment: 8, maxSize: 2 ** 64, threads };
  const rounds = Array.from({ length: 200 }, (_, index) => {
    const dice = diceFor("loops", index);
    const loop = threadedOpening(dice, info, usualSetting(dice, profile), index);
    return loop?.config.repeat ? [unpack(loop.operations)] : [];
  }).flat();
  expect(rounds).toHaveLength(8);
  for (const round of rounds) {
    const takers = new Map(round.filter(createsBlock).map(({ id, thread }) => [id, thread]));
    const handedOver = round.filter((op) => freesBlock(op) && takers.get(op.id) !== op.thread);
    expect(handedOver.map(({ id }) => id)).toEqual([...takers.keys()]);
    expect(Math.max(...round.map(({ thread }) => thread))).toBeLessThan(threads);
  }
  expect(rounds.filter((round) => round.some(({ kind }) => kind === Op.threadEnd))).toHaveLength(4);
});

test("each way to make a block, from size 0 up, opens a case in which another thread frees and resizes it", () => {
  const profile = { ...defaultProfile(["alloc", "calloc", "alignedAlloc", "realloc", "free"]), largest: 2 ** 20 };
  const info = { name: "any", alignment: 8, maxSize: 2 ** 64, threads: 2 };
  const fates = new Set();
  for (let index = 0; index < 100; index++) {
    const dice = diceFor("crossings", index);
    const testCase = threadedOpening(dice, info, usualSetting(dice, profile), index);
    const blocks = new Map();
    let hasEnded = false;
    for (const op of testCase && !testCase.config.repeat ? unpack(testCase.operations) : []) {
      const block = blocks.get(op.id);
      if (op.kind === Op.threadEnd) hasEnded = true;
      else if (createsBlock(op)) blocks.set(op.id, op);
      else if (block.thread !== op.thread && [0, 4096].includes(block.size))
        fates.add([block.kind, block.size, op.kind, hasEnded].join());
    }
  }
  expect(fates.size).toBe(3 * 2 * 2 * 2);
});

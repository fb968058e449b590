import { expect, test } from "vitest";
import { Schedule } from "./schedule.ts";

function runAll(schedule) {
  const ranges = [];
  for (let slot = schedule.take(); slot; slot = schedule.take()) {
    ranges.push([slot.start, slot.end]);
    schedule.finish(slot, { next: slot.end, tally: [] });
    schedule.commit(schedule.ready(true));
  }
  return ranges;
}

test("a smaller budget runs no case past its end, and a larger one later misses none", () => {
  const smaller = new Schedule(
    {
      next: 30,
      unfinished: [
        [5, 20],
        [20, 30],
      ],
    },
    12,
    10,
    4,
  );
  expect([runAll(smaller), smaller.isDone]).toEqual([[[5, 12]], true]);
  expect(runAll(new Schedule(smaller.cursor, 35, 10, 4))).toEqual([
    [12, 20],
    [20, 30],
    [30, 35],
  ]);
});

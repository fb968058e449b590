import { expect, test } from "vitest";
import { Op } from "../calls/table.ts";
import { toJson } from "../json.ts";
import { operation } from "../operation.ts";
import { listedFrom } from "./threads.ts";

const on = (thread, op) => ({ ...op, thread });
const calls = [on(1, operation(Op.alloc, 0, 8)), on(1, operation(Op.free, 0)), on(2, operation(Op.alloc, 1, 8))];
const made = (index) => ({ ...calls[index], index });
const turn = (kind, thread, isChosen, count = 0, site = 0, visits = 0) => ({
  ...on(thread, operation(kind, 0, count, site)),
  turn: { isChosen, visits },
});
// Thread 2 overtakes thread 1's free, and has to wait for a lock.
const trace = [
  made(0),
  turn(Op.pause, 1, true, 7, 4660, 2),
  made(2),
  turn(Op.pause, 2, false, 0, 5000),
  turn(Op.resume, 1, true),
  turn(Op.resume, 2, false),
  made(1),
];

test("a trace becomes a case with the calls in the order in which they began", () => {
  const [first, last, overtaking] = calls.map(toJson);
  const rest = [first, overtaking, { op: "resume", thread: 1 }, last];
  expect(listedFrom(trace, calls, false).map(toJson)).toEqual([{ op: "pause", at: 7, thread: 1 }, ...rest]);
  expect(listedFrom(trace, calls, true).map(toJson)).toEqual([{ op: "pause", at: 2, site: 4660, thread: 1 }, ...rest]);
});

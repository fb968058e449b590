import { expect, test } from "vitest";
import { Op } from "../../cases/calls/table.ts";
import { operation } from "../../cases/operation.ts";
import { pack, unpack } from "../../cases/operations.ts";
import { keyOf } from "../../cases/signature.ts";
import { runShrinkJob } from "./shrink-job.ts";

const failureAt = (index, kind) => ({ property: "alignment", symptom: "misaligned", message: "", index, kind });

/** Shrinks `calls` on a target that fails at the first one for which `isFaulty` holds. */
async function shrinkOn(calls, isFaulty, reportedKeys = [], effort = "quick") {
  const attempts = [];
  const failuresOf = (list) =>
    list.flatMap((op, index) => (isFaulty(op, list.slice(0, index + 1)) ? failureAt(index, op.kind) : [])).slice(0, 1);
  const runCase = async ({ operations }, { patienceMs }) => {
    attempts.push({ sizes: unpack(operations).map(({ size }) => size), patienceMs });
    return { failures: failuresOf(unpack(operations)), refused: [], trace: [] };
  };
  const testCase = { config: {}, operations: pack(calls) };
  const options = { hangMs: 2000, skip: [] };
  const job = { testCase, failure: failuresOf(calls)[0], options, sizeHints: [2 ** 20], reportedKeys, effort };
  const shrunk = await runShrinkJob({ runCase }, job, () => false);
  return { attempts, sizes: unpack(shrunk.testCase.operations).map(({ size }) => size) };
}

test("a failure is shrunk no further once it has turned into a bug that is reported", async () => {
  const calls = [operation(Op.alloc, 0, 8), operation(Op.realloc, 0, 5000)];
  const isLarge = ({ size }) => size >= 1000;
  const fresh = await shrinkOn(calls, isLarge);
  const known = await shrinkOn(calls, isLarge, [keyOf(failureAt(0, Op.alloc))]);
  expect([fresh.sizes, known.sizes]).toEqual([[1000], [5000]]);
  expect(known.attempts.length).toBeLessThan(fresh.attempts.length);
});

test("no long wait is spent on gigabytes that are tried in place of an impossible size", async () => {
  const { attempts, sizes } = await shrinkOn([operation(Op.alloc, 0, 2 ** 62)], ({ size }) => size >= 2 ** 60);
  const servable = attempts.filter((attempt) => attempt.sizes.some((size) => size >= 2 ** 28 && size <= 2 ** 33));
  expect(sizes).toEqual([2 ** 60]);
  expect(servable.length).toBeGreaterThan(0);
  for (const { patienceMs } of servable) expect(patienceMs).toBeLessThan(100);
});

test("the mutation pass gets past calls whose sizes depend on each other", async () => {
  const calls = [101, 211, 307, 401, 503].map((size, id) => operation(Op.alloc, id, size));
  const isSame = (sizes, list) => list.map(({ size }) => size).join() === sizes.join();
  // Neither taking a call away nor changing a size keeps it failing. Only both at once do.
  const isFaulty = (_, list) =>
    isSame([101, 211, 307, 401, 503], list) || (list.length < 4 && list.some(({ size }) => size === 2 * 503));
  const lengthWith = async (effort) => (await shrinkOn(calls, isFaulty, [], effort)).sizes.length;
  expect([await lengthWith("quick"), await lengthWith("usual")]).toEqual([5, 1]);
});

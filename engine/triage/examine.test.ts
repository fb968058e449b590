import { expect, test } from "vitest";
import { Op } from "../../cases/calls/table.ts";
import { defaultProfile } from "../../cases/generate/profile.ts";
import { operation } from "../../cases/operation.ts";
import { pack } from "../../cases/operations.ts";
import { diagnose } from "./examine.ts";
import { Triage } from "./triage.ts";

const OPTIONS = { skip: [], hangMs: 2000 };
const CALLS = [0, 1, 2].map((id) => operation(Op.alloc, id, 8));
const CASE = { config: {}, operations: pack(CALLS) };
const failure = (property, symptom, index = 2) => ({ property, symptom, message: "", index, kind: Op.alloc });
const OVERLAP = failure("no-overlap", "shared-bytes");

/** The causes of `failures`, on a target that shows them again whenever `showsAgain` says so. */
async function causesOf(failures, refused, showsAgain) {
  const runCase = async ({ operations }, { writeOnly }) => ({
    failures: showsAgain(operations.length, writeOnly) ? failures : [],
  });
  return (await diagnose({ runCase }, CASE, OPTIONS, { failures, refused }, true)).map(({ property, cause }) => [
    property,
    cause,
  ]);
}

test("a failure that needs neither a refusal nor the owner's writes has no cause", async () => {
  expect(await causesOf([OVERLAP], [1], () => true)).toEqual([["no-overlap", undefined]]);
});

test("one that goes with its refused calls is a refusal that was not atomic", async () => {
  expect(await causesOf([OVERLAP], [1], (length) => length === 3)).toEqual([["failure-atomic", "refusal"]]);
});

test("one that goes with the owner's writes is bookkeeping in a block", async () => {
  expect(await causesOf([OVERLAP], [], (_, writeOnly) => writeOnly === undefined)).toEqual([
    ["no-overlap", "bookkeeping"],
  ]);
});

test("what follows a miscount is put down to it, unless it cannot be", async () => {
  const failures = [failure("leak-accounting", "too-many", 0), failure("zeroed", "dirty", 1), OVERLAP];
  expect((await causesOf(failures, [], () => true)).map(([, cause]) => cause)).toEqual([
    undefined,
    undefined,
    "miscount",
  ]);
});

test.each([
  [2 ** 30, 10_000, false],
  [2 ** 30, Infinity, true],
  [2 ** 10, 10_000, true],
])("with %i bytes live, whether a call of %d ms is a hang", async (size, callMs, isHang) => {
  const trace = [
    { ...operation(Op.alloc, 0, size), index: 0, result: 16 },
    { ...operation(Op.realloc, 0, size + 1), index: 1, result: null },
  ];
  const runCase = async (_, { hangMs }) => ({
    failures: callMs > hangMs ? [failure("hang", "stuck", 1)] : [],
    refused: [],
    trace,
  });
  const triage = new Triage({ runCase }, {}, OPTIONS, defaultProfile([]));
  expect((await triage.replay(CASE)).specimen !== undefined).toBe(isHang);
});

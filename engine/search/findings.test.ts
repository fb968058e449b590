/* What the search does once it has found something: it groups failures, steers around them, and restarts their shrinking. */

import { expect, test } from "vitest";
import { checkAllocator } from "../../api/check.ts";
import { Op } from "../../cases/calls/table.ts";
import { defaultProfile } from "../../cases/generate/profile.ts";
import { operation } from "../../cases/operation.ts";
import { pack, unpack } from "../../cases/operations.ts";
import { objectAdapter } from "../../targets/javascript/adapter.ts";
import { firstFit } from "../../test/first-fit.mjs";
import { LocalExecutor } from "../local-executor.ts";
import { lockStepEngine } from "../run/lock-step-engine.ts";
import { openSession } from "../session.ts";
import { Findings } from "./findings.ts";

const SOURCE = { kind: "generated", seed: "s", shardIndex: 0, shardCount: 1 };
const failure = (property, symptom) => ({ property, symptom, message: symptom, index: 1, kind: Op.realloc });
const SHRINKING = [operation(Op.alloc, 0, 32), operation(Op.realloc, 0, 8)];
const GROWING = [operation(Op.alloc, 0, 32), operation(Op.realloc, 0, 64)];
const specimen = (failure, calls) => ({
  failure,
  testCase: { config: {}, operations: pack(calls) },
  trace: calls.map((op) => ({ ...op, argument: 64, result: 64 })),
});

/** Follows up each specimen as if a batch had found it, on a triage that shows it again as it is. */
async function followUp(specimens, changes = {}) {
  const told = { reported: [], notices: [], undecided: [] };
  const listener = {
    onDiscovery: async (found) => void told.reported.push(found),
    onNotice: (text) => told.notices.push(text),
    onUndecided: (text) => told.undecided.push(text),
    onActivity() {},
  };
  let inHand;
  const triage = {
    with: () => triage,
    reproduce: async () => inHand,
    restart: async () => undefined,
    minimize: async (testCase, failure) => specimen(failure, unpack(testCase.operations)),
    ...changes,
  };
  const findings = new Findings(triage, defaultProfile([]), listener, 2000, [], {});
  for (inHand of specimens)
    await findings.followUp(
      { source: SOURCE, batchStart: 0, finding: { index: 0, failures: [inHand.failure] } },
      Infinity,
      () => false,
    );
  return { ...told, findings, symptoms: told.reported.map(({ failure }) => failure.symptom) };
}

test("failures of one family that need the same unusual call are one bug, and others are not", async () => {
  const [overlap, miscount] = [failure("no-overlap", "shared-bytes"), failure("leak-accounting", "too-few")];
  expect((await followUp([specimen(overlap, SHRINKING), specimen(miscount, SHRINKING)])).symptoms).toEqual([
    "shared-bytes",
  ]);
  expect((await followUp([specimen(overlap, SHRINKING), specimen(miscount, GROWING)])).symptoms).toEqual([
    "shared-bytes",
    "too-few",
  ]);
  expect((await followUp([specimen(overlap, SHRINKING), specimen(overlap, GROWING)])).symptoms).toEqual([
    "shared-bytes",
  ]);
});

test("a restart's shorter case is the one that is shrunk, and a shorter failure of another kind is reported first", async () => {
  const found = specimen(failure("bounds", "outside-memory"), GROWING);
  const starts = { best: specimen(found.failure, GROWING.slice(1)), other: specimen(failure("zeroed", "dirty"), []) };
  const { reported } = await followUp([found], { restart: async () => starts });
  expect(reported.map(({ failure, testCase }) => [failure.symptom, testCase.operations.length])).toEqual([
    ["dirty", 0],
    ["outside-memory", 1],
  ]);
});

test("a hang that there was no time to confirm leaves the run undecided, and a known one is not waited for again", async () => {
  const hang = specimen(failure("hang", "stuck"), GROWING);
  expect(await followUp([hang], { reproduce: async () => "late" })).toMatchObject({
    reported: [],
    undecided: [expect.stringContaining("hang")],
  });
  expect([(await followUp([])).findings.hangMs, (await followUp([hang])).findings.hangMs]).toEqual([2000, 100]);
});

test("a leak that only a hasty run shows is not reported, and ends the haste", async () => {
  const { reported, findings } = await followUp([specimen(failure("reclaim", "footprint"), GROWING)], {
    reproduce: async () => undefined,
  });
  expect([reported, findings.isHasty, findings.knownKeys]).toEqual([[], false, []]);
});

const check = (hook, options) =>
  checkAllocator(
    { create: () => firstFit({ bytes: 2 ** 14, hook: hook() }) },
    { seed: "s", corpus: false, ...options },
  );

test("later cases steer around a crash that is known", async () => {
  let crashCount = 0;
  const hook = () => (_, size) => {
    if (size > 2 ** 15) throw new Error(`vast ${++crashCount}`);
  };
  const countAfter = async (cases) => {
    crashCount = 0;
    await check(hook, { cases });
    return crashCount;
  };
  // Unsteered, about one case in three would ask for that much.
  expect((await countAfter(330)) - (await countAfter(30))).toBeLessThan(30);
});

test("a long case that cannot be shortened is replaced by a brief one that fails alike", async () => {
  // It throws after these very sizes, and also at any free if the first block was small.
  const STUBBORN = Array.from({ length: 12 }, (_, id) => operation(Op.alloc, id, 1001 + 2 * id));
  const hook =
    (sizes = []) =>
    (call, size) => {
      const isStubborn = sizes.push(size) === STUBBORN.length && STUBBORN.every((op, at) => op.size === sizes[at]);
      if (isStubborn || (call === "free" && sizes.length > 1 && sizes[0] < 64)) throw new Error("found");
    };
  const engine = lockStepEngine(objectAdapter({ create: () => firstFit({ hook: hook() }) }));
  const { triage } = await openSession(new LocalExecutor(engine), { skip: [], hangMs: 2000 });
  const { specimen: found } = await triage.replay({ config: {}, operations: pack(STUBBORN) });
  expect((await triage.restart(found, () => false, [])).best.testCase.operations.length).toBeLessThan(4);
});

test("a run that spent its time on one call is no pass", async () => {
  let hasSlept = false;
  const hook = () => (_, size) => {
    if (size <= 2 ** 20 || hasSlept) return;
    hasSlept = true;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1700);
  };
  await expect(check(hook, { time: 2, hangAfter: 60 })).rejects.toThrow("One call took over half");
});

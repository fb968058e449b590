/* Each rule at its edge, on a heap that answers as it is told to. */
import { expect, test } from "vitest";
import { operationsFromJson } from "../../cases/json.ts";
import { REFUSED } from "../../cases/trace.ts";
import { checkErrorCode } from "../../properties/failure-atomic.ts";
import { failedOwnCheck } from "../../properties/integrity.ts";
import { BufferMemory } from "../../targets/buffer-memory.ts";
import { LocalExecutor } from "../local-executor.ts";
import { lockStepEngine } from "../run/lock-step-engine.ts";

const alloc = (id, size = 16, more = {}) => ({ op: "alloc", id, size, ...more });
const free = (id) => ({ op: "free", id });
const realloc = (id, size) => ({ op: "realloc", id, size });

/** `answers` are those to the requests in turn. The result has each failure as "symptom at index". */
function play(operations, answers, { info, subject, options, adapter } = {}) {
  const buffer = new ArrayBuffer(1024);
  const answer = () => answers.shift() ?? REFUSED;
  const calls = { alloc: answer, realloc: answer, free() {}, heapNew: () => 1, heapDelete() {}, heapDestroy() {} };
  const engine = lockStepEngine({
    info: { name: "told", alignment: 8, maxSize: 2 ** 32, ...info },
    create: () => ({ memory: new BufferMemory(() => buffer), calls, ...subject }),
    ...adapter,
  });
  const testCase = { config: {}, operations: operationsFromJson(operations, "test") };
  const { failures } = new LocalExecutor(engine).runCaseNow(testCase, { skip: [], hangMs: 2000, ...options });
  return failures.map(({ symptom, index }) => `${symptom} at ${index}`);
}

const REUSES = { info: { reuses: true } };
const counting = (...counts) => ({ subject: { liveBlocks: () => (counts.length > 1 ? counts.shift() : counts[0]) } });

test.each([
  ["blocks that touch", [alloc(0), alloc(1)], [16, 32], {}, []],
  ["a block at the very end", [alloc(0)], [1008], {}, []],
  ["a block past it", [alloc(0, 17)], [1008], {}, ["outside-memory at 0"]],
  ["an empty block on another", [alloc(0), alloc(1, 0)], [16, 24], {}, ["zero-size at 1"]],
  [
    "a misaligned block, and then an overlap",
    [alloc(0), alloc(1)],
    [20, 32],
    {},
    ["misaligned at 0", "shared-bytes at 1"],
  ],
  ["a skipped property", [alloc(0)], [20], { options: { skip: ["alignment"] } }, []],
  ["a resize in place", [alloc(0), realloc(0, 32)], [16, 16], {}, []],
  [
    "the place of a block whose resize was refused",
    [alloc(0), realloc(0, 32), alloc(1)],
    [16, REFUSED, 16],
    {},
    ["shared-bytes at 2"],
  ],
  [
    "the place of one that a resize to 0 freed",
    [alloc(0), realloc(0, 0), alloc(1)],
    [16, REFUSED, 16],
    { info: { reallocZero: "frees" } },
    [],
  ],
  [
    "the place of one that it kept",
    [alloc(0), realloc(0, 0), alloc(1)],
    [16, REFUSED, 16],
    { info: { reallocZero: "keeps" } },
    ["shared-bytes at 2"],
  ],
  ["a refusal of the size just freed", [alloc(0), free(0), alloc(1)], [16], REUSES, ["not-reused at 2"]],
  ["the same, unpromised", [alloc(0), free(0), alloc(1)], [16], {}, []],
  ["the same, after another request", [alloc(0), free(0), alloc(1, 8), alloc(2)], [16, 16], REUSES, []],
  ["the same, of a block that was resized", [alloc(0, 8), realloc(0, 16), free(0), alloc(1)], [16, 16], REUSES, []],
  [
    "the same, from another heap",
    [{ op: "heapNew", heap: 1 }, alloc(0), free(0), alloc(1, 16, { heap: 1 })],
    [16],
    REUSES,
    [],
  ],
  ["a count that is too high, once", [alloc(0), alloc(1)], [16, 32], counting(2, 3), ["too-many at 0"]],
  ["a count that is too low", [alloc(0), alloc(1)], [16, 16], counting(0), ["too-few at 0"]],
  ["a count that a refusal changed", [alloc(0), alloc(1)], [16], counting(1, 2), ["changed at 1"]],
  ["a count that was wrong from the start", [alloc(0)], [], counting(1), ["too-many at 0"]],
  ["a count of one heap among several", [{ op: "heapNew", heap: 1 }, alloc(0, 16, { heap: 1 })], [16], counting(0), []],
  ["the largest block, refused", [alloc(0)], [16], { options: { coalescesTo: 512 } }, ["not-coalesced at 1"]],
  ["the largest block, where the case's own was", [alloc(0)], [16, 16], { options: { coalescesTo: 512 } }, []],
])("%s", (_, operations, answers, more, failures) => expect(play(operations, answers, more)).toEqual(failures));

test("every open heap checks itself", () => {
  const check = (heap) => {
    if (heap === 2) throw failedOwnCheck("fails");
  };
  expect(
    play(
      [1, 2].map((heap) => ({ op: "heapNew", heap })),
      [],
      { subject: { check } },
    ),
  ).toEqual(["check at 1"]);
});

test.each([
  [16, 16, 12, true],
  [16, 16, 22, false],
  [16, 2, 22, true],
  [16, 8192, 22, true],
  [16, 16, 0, false],
  [0, 16, 0, true],
  [16, 16, 48, false],
])("for %i bytes aligned to %i, whether the code %i is a refusal", (bytes, alignment, code, isRight) => {
  expect(checkErrorCode(bytes, alignment, code, 8) === undefined).toBe(isRight);
});

test("a block is checked before it ends with its heap", () => {
  const buffer = new ArrayBuffer(1024);
  const calls = {
    alloc: () => 16,
    free() {},
    heapNew: () => 1,
    heapDestroy() {},
    poke: () => new Uint8Array(buffer).fill(0),
  };
  const operations = [
    { op: "heapNew", heap: 1 },
    alloc(0, 16, { heap: 1 }),
    { op: "poke", choice: 0 },
    { op: "heapDestroy", heap: 1 },
  ];
  expect(play(operations, [], { subject: { calls, memory: new BufferMemory(() => buffer) } })).toEqual([
    "damaged at 3",
  ]);
});

test("a block that has moved is held to its memory and its alignment again", () => {
  const movedTo = (start) =>
    play([alloc(0), free(0)], [16], { subject: { placeOf: () => start }, options: { writeOnly: [] } });
  expect([32, 36, 1016].map(movedTo)).toEqual([[], ["misaligned at 1"], ["outside-memory at 1"]]);
});

test("a trap that refuses the largest block is a refusal of it", () => {
  const trap = () => {
    throw new Error("full");
  };
  const more = {
    subject: { calls: { alloc: trap, free() {} } },
    info: { trapsToRefuse: true },
    adapter: { isRefusal: () => true },
  };
  expect([play([alloc(0)], [], more), play([], [], { ...more, options: { coalescesTo: 512 } })]).toEqual([
    [],
    ["not-coalesced at 0"],
  ]);
});

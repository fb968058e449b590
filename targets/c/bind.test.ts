import { expect, test } from "vitest";
import { parseSignature } from "../../cases/calls/signature.ts";
import { REFUSED } from "../../cases/trace.ts";
import { bindFunctions } from "./bind.ts";
import { Regions } from "./regions.ts";

/** Binds functions that record their arguments, and answer with `result`. */
function bound(texts, result) {
  const seen = [];
  const functions = Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, [parseSignature(text)]]));
  const link =
    ({ symbol }) =>
    (...values) =>
      seen.push([symbol, ...values]) && result;
  const out = { address: 8, maxWord: 2 ** 32 - 1, receive: (call) => call() ?? 64 };
  return { seen, ...bindFunctions(functions, link, out) };
}

test("a call and a check get the handle of their own heap", () => {
  const { seen, calls, check } = bound({ heapNew: "new(heap)", alloc: "take(heap, size)", check: "check(heap)" }, 700);
  calls.heapNew({ heap: 2 });
  calls.alloc({ heap: 2, size: 5, rest: 0 });
  expect(() => check(2)).toThrow(expect.objectContaining({ property: "integrity" }));
  expect(seen).toEqual([
    ["new", 0],
    ["take", 700, 5],
    ["check", 700],
  ]);
});

test("a size keeps every digit, and a product does not wrap on its way to a function without a count", () => {
  const { seen, calls } = bound({ alloc: "take(size)", calloc: "zeroed(size)" }, 0);
  expect([calls.alloc({ size: 2 ** 64, rest: -3 }), calls.calloc({ bytes: 2 ** 32 + 8 })]).toEqual([REFUSED, REFUSED]);
  expect(seen).toEqual([
    ["take", 2n ** 64n - 3n],
    ["zeroed", 2 ** 32 - 1],
  ]);
});

test.each([
  [0, 64],
  [12, REFUSED],
])("a function that answers with the code %i gives %i, and its code is kept", (code, answer) => {
  const request = { alignment: 16, size: 8, rest: 0 };
  const { calls } = bound({ alignedAlloc: "memalign(out, alignment, size)" }, code);
  expect([calls.alignedAlloc(request), request.errorCode]).toEqual([answer, code]);
});

test("a block may span regions that touch, and an address is placed by the nearest", () => {
  const regions = new Regions();
  regions.noteLoan(1000, 100);
  for (const offset of [100, 201]) regions.add(offset, 100);
  expect([regions.holds(1050, 1200), regions.holds(1150, 1250), regions.holds(999, 1001), regions.lentBytes]).toEqual([
    true,
    false,
    false,
    300,
  ]);
  expect([990, 1301].map((address) => regions.describePlace(address).split(" (")[0])).toEqual([
    "10 bytes before the arena",
    "just past the end of a region",
  ]);
});

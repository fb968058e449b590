import { expect, test } from "vitest";
import { Reach } from "../../cases/calls/choice.ts";
import { parseSignature, printSignature } from "../../cases/calls/signature.ts";
import { operationsFromJson } from "../../cases/json.ts";
import { ADAPTER, CPP, GLOBAL_ALLOC, JEMALLOC, STANDARD, VENDORS } from "./catalog.ts";
import { findAllFunctions, findFunctions, unusedFunctions } from "./names.ts";

const find = (names, finder = findAllFunctions) =>
  finder({ target: "library" }, ["", "mi_"], (name) => names.split(" ").includes(name));
const symbolsIn = (signatures) => signatures?.map(({ symbol }) => symbol);

test("every known signature prints as it is written", () => {
  const tables = [ADAPTER, GLOBAL_ALLOC, STANDARD, JEMALLOC, CPP, ...VENDORS.map(({ table }) => table)];
  const texts = tables.flatMap((table) => Object.values(table).flat());
  expect(texts.map((text) => printSignature(parseSignature(text)))).toEqual(texts);
  expect(() => parseSignature("free(block) takes=anything")).toThrow('unknown word "anything"');
});

test("a new without its delete, and a heap that cannot be made, are left out", () => {
  const names = "mi_malloc mi_free mi_heap_malloc _ZnwmRKSt9nothrow_t _ZnamRKSt9nothrow_t _ZdaPv _Znwm";
  const functions = find(names);
  expect(symbolsIn(functions.alloc)).toEqual(["mi_malloc", "_ZnamRKSt9nothrow_t"]);
  expect(unusedFunctions(functions, names.split(" "))[0].what).toBe(
    "its functions mi_heap_malloc, _Znwm, _ZnwmRKSt9nothrow_t",
  );
});

test("a caller that cannot choose by block gets no function that is choosy", () => {
  const functions = find("malloc free memalign valloc free_sized _ZnwmRKSt9nothrow_t _ZdlPv", findFunctions);
  expect([functions.alloc, functions.free, functions.alignedAlloc, functions.freeSized].map(symbolsIn)).toEqual([
    ["malloc"],
    ["free"],
    ["memalign"],
    undefined,
  ]);
});

test("a case reaches only the frees that its blocks may need", () => {
  const functions = find("malloc free free_sized _ZnwmRKSt9nothrow_t _ZdlPv _ZnamRKSt9nothrow_t _ZdaPv");
  const operations = [
    { op: "alloc", id: 0, size: 8, via: "_ZnamRKSt9nothrow_t" },
    { op: "freeSized", id: 0 },
  ];
  const { needed } = new Reach(functions, { config: {}, operations: operationsFromJson(operations, "test") });
  expect([symbolsIn(needed.freeSized), symbolsIn(needed.free)]).toEqual([["free_sized"], ["free", "_ZdaPv"]]);
});

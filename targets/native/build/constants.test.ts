import { expect, test } from "vitest";
import { splitWords } from "./compiler.ts";
import { comparedConstants } from "./constants.ts";
import { prerequisitesIn } from "./sources.ts";

test("thresholds are read from GIMPLE, through ranges, rounding and shifts", () => {
  const dump = `;; Function take
  _1 = size_9(D) + 18446744073709481615;
  if (_1 <= 2)
  _2 = size_9(D) + 15;
  _3 = _2 >> 4;
  if (_3 == 77)
  switch (size_9(D)) <default: <L2>, case 900 ... 910: <L0>>
;; Function other
  if (_3 == 50)`;
  expect(comparedConstants(dump)).toEqual([50, 77, 900, 910, 1217, 1232, 70001, 70003]);
});

test("and from LLVM's IR", () => {
  const dump = `define ptr @take(i64 %0) {
  %2 = add nsw i64 %0, -70001
  %3 = icmp ult i64 %2, 3
  %4 = lshr i64 %0, 12
  %5 = trunc i64 %4 to i32
  %6 = icmp sgt i32 %5, 9`;
  expect(comparedConstants(dump)).toEqual([9, 36864, 70001, 70004]);
});

test("flags are split as a shell would, and nothing is expanded", () => {
  expect(splitWords(`-I"my dir" -DA='"x y"' -DB=\\"$HOME\\"  a\\ b`, "--cflags")).toEqual([
    "-Imy dir",
    '-DA="x y"',
    '-DB="$HOME"',
    "a b",
  ]);
  expect(() => splitWords(`-DA="x`, "--cflags")).toThrow("never closed");
});

test("a make rule's files may have spaces and dollars in their names", () => {
  expect(prerequisitesIn("unit: my\\ dir/a.c \\\n b$$.h\n")).toEqual(["my dir/a.c", "b$.h"]);
});

import { expect, test } from "vitest";
import { renderLcov } from "./lcov.ts";
import { fileCoverage, formatShare, joinCodeCoverage, joinFiles } from "./lines.ts";

const runOf = (ranLines, path = "a.c", text = "one\ntwo\nthree\n") => {
  const lines = [1, 2, 3].map((line) => ({ name: "f<a, b>", line, ran: ranLines.includes(line) }));
  return joinFiles([fileCoverage(path, text, lines, lines.slice(1))]);
};

test("a line has run if it has in any shard, wherever that kept the file", () => {
  const { codeCoverage } = joinCodeCoverage([runOf([1]), runOf([1, 2], "/ci/a.c"), runOf([1])]);
  expect(codeCoverage).toEqual(runOf([1, 2]));
  expect(codeCoverage).toMatchObject({ lines: { covered: 2, total: 3 }, files: [{ missed: [{ text: "three" }] }] });
});

test("lines of two versions of a file are not joined", () => {
  expect(joinCodeCoverage([runOf([1]), runOf([2], "a.c", "other")])).toEqual({
    notices: [expect.stringContaining("different versions of a.c")],
  });
});

test("no name breaks a record of lcov.info, or stands for two functions", () => {
  expect(renderLcov(runOf([2], "a\nb.c"))).toContain("SF:a\\x0ab.c\nFN:2,f<a; b>\nFN:3,f<a; b>@3\n");
});

test("only every line is 100%", () => {
  expect(formatShare({ covered: 9999, total: 10_000 })).toBe("99.9% of 10,000 lines");
});

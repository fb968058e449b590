import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createLinter } from "actionlint";
import { expect, test } from "vitest";
import { allocheck, folderWith, ROOT } from "../test/helpers.ts";

const text = readFileSync(join(ROOT, ".github/workflows/nightly.yml"), "utf8");

test("the nightly workflow passes a linter, which would notice a mistake", async () => {
  expect((await createLinter())(text, "nightly.yml")).toEqual([]);
  expect((await createLinter())(text.replace("matrix.shard", "matrix.part"), "nightly.yml")).not.toEqual([]);
});

test("the cached corpus keeps its cases, but only the marks that the repository has", async () => {
  const saved = (size, expected) => JSON.stringify({ format: 1, expected, operations: [{ op: "alloc", id: 0, size }] });
  const cwd = folderWith({
    "corpus/undone.json": saved(1),
    "corpus/marked.json": saved(2, "upstream"),
    "nightly-corpus/1-undone.json": saved(1, "stale"),
    "nightly-corpus/2-marked.json": saved(2),
    "nightly-corpus/3-deleted.json": saved(3, "stale"),
  });
  await allocheck(cwd, /npx allocheck (corpus merge corpus .*)/.exec(text)[1]);
  const { cases } = (await allocheck(cwd, "corpus list nightly-corpus --json")).json;
  expect(cases.map(({ expected }) => expected)).toEqual([undefined, "upstream", undefined]);
});

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createLinter } from "actionlint";
import { expect, test } from "vitest";
import { ROOT } from "../test/helpers.ts";

test("the nightly workflow passes a linter, which would notice a mistake", async () => {
  const text = readFileSync(join(ROOT, ".github/workflows/nightly.yml"), "utf8");
  expect((await createLinter())(text, "nightly.yml")).toEqual([]);
  expect((await createLinter())(text.replace("matrix.shard", "matrix.part"), "nightly.yml")).not.toEqual([]);
});

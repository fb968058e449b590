import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { built, folderWith, run } from "../test/helpers.ts";
import { makeFolder } from "./make-folder.ts";

test("missing parents are made, and a file in the way is an error", () => {
  const root = folderWith({ file: "" });
  for (let count = 0; count < 2; count++) makeFolder(join(root, "a/b/c"));
  expect(existsSync(join(root, "a/b/c"))).toBe(true);
  expect(() => makeFolder(join(root, "file"))).toThrow("EEXIST");
  expect(() => makeFolder(join(root, "file/below"))).toThrow(/ENOTDIR|EEXIST/);
});

test("a write below a working directory that has been removed fails, and does not spin", async () => {
  const script = `import { rmdirSync } from "node:fs";
import { writeAtomically } from ${built("corpus/atomic-write.js")};
rmdirSync(process.cwd());
writeAtomically("corpus/mine/case.json", []);`;
  const options = { cwd: folderWith(), timeout: 20_000, killSignal: "SIGKILL" };
  const { stderr } = await run(process.execPath, ["--input-type=module", "--eval", script], options);
  expect(stderr).toContain("Cannot write corpus/mine/case.json: ENOENT");
});

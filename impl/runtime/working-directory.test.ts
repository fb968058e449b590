import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith } from "../../test/helpers.ts";
import { createRuntime } from "./index.ts";

function inFolder(body) {
  const root = folderWith({ old: "12345", "sub/file": "" });
  const runtime = createRuntime({ cwd: root, env: {}, heap: { capacity: "1M" } });
  expect(runtime.request(({ cwd }) => body(cwd, root)).ok).toBe(true);
}

function outcome(action) {
  try {
    return action();
  } catch (error) {
    return error.code;
  }
}

test.each([
  ["r", "12", "EBADF", "ENOENT"],
  ["r+", "12", "12ab5", "ENOENT"],
  ["w", "EBADF", "ab", "ab"],
  ["wb+", "", "ab", "ab"],
  ["a", "EBADF", "12345ab", "ab"],
  ["a+t", "12", "12345ab", "ab"],
  ["x", undefined, "EEXIST", "ab"],
  ["c", "EBADF", "ab345", "ab"],
  ["c+", "12", "12ab5", "ab"],
])("fopen with %s reads %j, and leaves %j in an old file and %j in a new one", (mode, read, old, fresh) =>
  inFolder((cwd, root) => {
    const reads = [];
    const use = (name) => {
      const file = cwd.fopen(name, mode);
      reads.push(outcome(() => Buffer.from(file.read(2)).toString()));
      file.write("ab");
      return readFileSync(join(root, name), "utf8");
    };
    expect([outcome(() => use("old")), reads[0], outcome(() => use("new"))]).toEqual([old, read, fresh]);
  }),
);

test("getwd is getcwd; paths may be absolute, and none is empty", () =>
  inFolder((cwd, root) => {
    cwd.chdir(join(root, "sub"));
    expect([cwd.getwd(), cwd.getcwd()]).toEqual([join(root, "sub"), join(root, "sub")]);
    expect([outcome(() => cwd.chdir("")), outcome(() => cwd.stat(""))]).toEqual(["ENOENT", "ENOENT"]);
  }));

test("open reads by default and takes a mode; a closed file says so; a bad mode is refused", () =>
  inFolder((cwd, root) => {
    const file = cwd.open("old");
    expect(file.read(9)).toHaveLength(5);
    file.close();
    file.close();
    expect(() => file.read(1)).toThrow("The file old has been closed");
    cwd.open("private", "w", 0o400);
    expect(statSync(join(root, "private")).mode & 0o200).toBe(0);
    for (const mode of ["", "zr", "rw", "r++"]) expect(() => cwd.fopen("old", mode)).toThrow("is not a valid mode");
  }));

test("the end of a request closes its files", () => {
  let file;
  inFolder((cwd) => (file = cwd.open("old")));
  expect(() => file.fd).toThrow("has been closed");
});

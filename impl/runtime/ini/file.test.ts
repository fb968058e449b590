import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith } from "../../../test/helpers.ts";
import { createRuntime, readIniFile } from "../index.ts";

const saved = (content) => join(folderWith({ "php.ini": content }), "php.ini");
const TEXT =
  '[PHP]\n; a comment\nmemory_limit = 64M ; and another\nlevel = E_ALL & ~E_NOTICE\nname = "é; b"\nflag = None\n';

test.each([
  ["as it is", TEXT],
  ["with a byte-order mark and CRLF", `\ufeff${TEXT.replaceAll("\n", "\r\n")}`],
  ["in UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["in Latin-1", Buffer.from(TEXT, "latin1")],
])("a php.ini loads %s", (_, content) => {
  expect(readIniFile(saved(content))).toEqual({ memory_limit: "64M", level: "32759", name: "é; b", flag: "" });
  expect(createRuntime({ iniFile: saved(content) }).heap.limit).toBe(2 ** 26);
});

test("what is only for one folder or host is no master value", () => {
  expect(readIniFile(saved("a=1\n[PATH=/www]\na=2\n[other]\nb=3\nextension=gd\n"))).toEqual({ a: "1", b: "3" });
});

test.each([
  ['a=1\nb="open\n', "line 3: a quote is never closed"],
  ["a=1\nb=x=y\n", 'line 2: unexpected "="'],
  ["[open\n", "line 1: a section's name has no ]"],
])("%j is refused by line", (content, message) => expect(() => readIniFile(saved(content))).toThrow(message));

test("what PHP would misread in silence is read the same way, with a warning", () => {
  const content = Buffer.concat([
    Buffer.from("; café\na=é\n", "latin1"),
    Buffer.from('b=é\nc=1 # no\nd=\u00a01\ne="1 # é"\n'),
  ]);
  const warnings = [];
  const settings = readIniFile(saved(content), { warn: (text) => warnings.push(text) });
  expect(settings).toEqual({ a: "é", b: "é", c: "1 # no", d: "\u00a01", e: "1 # é" });
  expect(warnings.map((text) => /line (\d).*(Latin-1|#|no-break)/.exec(text).slice(1).join())).toEqual([
    "2,Latin-1",
    "4,#",
    "5,no-break",
  ]);
});

test("a setting that no module has can still be read", () => {
  const runtime = createRuntime({ iniFile: saved(TEXT) });
  expect([runtime.iniConfigured("level"), runtime.iniGet("level"), runtime.iniConfigured("other")]).toEqual([
    "32759",
    false,
    false,
  ]);
});

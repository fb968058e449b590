import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { folderWith } from "../../../test/helpers.ts";
import { createRuntime, readIniFile } from "../index.ts";

const saved = (content) => join(folderWith({ "php.ini": content }), "php.ini");
const TEXT =
  '[PHP]\n; a comment\nmemory_limit = 64M ; and another\nlevel = E_ALL & ~E_NOTICE\nname = "é; b"\nflag = None\n';

test.each([
  ["as it is", TEXT],
  ["with a byte-order mark and CRLF", `\ufeff${TEXT.replaceAll("\n", "\r\n")}`],
  ["in UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["in UTF-16 without a mark", Buffer.from(TEXT, "utf16le")],
  ["in big-endian UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
  ["in big-endian UTF-16 without a mark", Buffer.from(TEXT, "utf16le").swap16()],
  ["in Latin-1", Buffer.from(TEXT, "latin1")],
])("a php.ini loads %s", (_, content) => {
  expect(readIniFile(saved(content))).toEqual({ memory_limit: "64M", level: "32759", name: "é; b", flag: "" });
  expect(createRuntime({ iniFile: saved(content), heap: { capacity: "1M" } }).heap.limit).toBe(2 ** 26);
});

function read(content) {
  const warnings = [];
  const warn = (text) => warnings.push(text.replace(/.*php\.ini, /, ""));
  return { settings: readIniFile(saved(content), { env: { HOME: "/home", a: "hidden" }, warn }), warnings };
}

test.each([
  ["[PATH=/www]\nx=1\n[PHP]\nmemory_limit=1G", ["PHP"]],
  ["[HOST=example]\nx=1\n[path=/]\ny=1", []],
  ['[ "PATH=/www"]\nx=1', []],
  ["[hosting]\nx=1", ["hosting"]],
])("nothing after a section for one folder or host is global: %j", (rest, suspects) => {
  const { settings, warnings } = read(`[PATH]\n[my path=x]\na=1\n${rest}`);
  expect(settings).toEqual({ a: "1" });
  expect(warnings.map((text) => /\[(\w+)\] counts as part of/.exec(text)[1])).toEqual(suspects);
});

test("code to load, lists, comments and bare names are no settings", () => {
  const { settings, warnings } = read(
    "extension=a\nZEND_extension=b\nlist[]=1\nmap[key]  =2\n# x=1\r; y=1\r\n bare\nmy_extension=c\nextension_dir =\t d",
  );
  expect(settings).toEqual({ my_extension: "c", extension_dir: "d" });
  expect(warnings).toEqual(['line 7: "bare" has no = and is ignored']);
});

/** Each is what PHP 8.2 gives, but for the fallback, which is 8.3's. `%` stands for `$`. */
// biome-ignore format: a table
const VALUES = {
  On: "1", "yes  ; c": "1", "TRUE\t": "1", "off  ": "", null: "", "''": "", "": "", "; c": "", online: "online",
  "a  b  ; c": "a  b", "a\tb ": "a\tb", '"a"  "b" c  "d"': "abcd", "'a;\"%{a}'b": 'a;"%{a}b', '"a\nb"': "a\nb",
  '"\\" \\\\ \\% \\n"': '" \\ % \\n', '"C:\\dir\\"': "C:\\dir\\", "%|%x%\\;": "%|%x%\\;", "a%": "a%",
  "%{a}/%{ HOME }": "first//home", '"<%{HOME}>"': "</home>", "%{toString}": "", "%{unset:-b:-c}": "b:-c", "%{a:-}": "first",
  "%{unset:-a=b}": "a=b",
  "6|3": "7", "6 & 3": "2", "6  ^  3": "5", "1|2&4": "0", "1 | (  2 & 4 )  |  8": "9", "~  1": "-2", "!5": "0", "! 0": "1",
  "(a )": "a ", "x1|0": "0", '" -12x"|0': "-12", "4294967297|0": "1", "99999999999999999999|0": "-1",
  "-99999999999999999999|0": "0", "E_ERROR|E_USER_DEPRECATED": "16385", "e_all M_PI": "e_all M_PI",
  PHP_INT_MAX: "9223372036854775807", PHP_INT_MIN: "-9223372036854775808", "PHP_INT_SIZE PHP_MAJOR_VERSION": "8 8",
  "PHP_FLOAT_EPSILON PHP_FLOAT_MAX PHP_FLOAT_MIN": "2.0E-16 2.0E+308 2.0E-308", "ZEND_THREAD_SAFE ZEND_DEBUG_BUILD": " ",
  "UPLOAD_ERR_NO_TMP_DIR DEBUG_BACKTRACE_IGNORE_ARGS PHP_OUTPUT_HANDLER_STDFLAGS": "6 2 112",
  "E_WARNING|E_PARSE|E_CORE_ERROR|E_CORE_WARNING|E_COMPILE_ERROR|E_COMPILE_WARNING|E_USER_ERROR": "502",
  "E_USER_WARNING|E_USER_NOTICE|E_STRICT|E_RECOVERABLE_ERROR|E_DEPRECATED": "15872",
  "MY_PHP_SAPI PHP_SAPIS canon": "MY_PHP_SAPI PHP_SAPIS canon",
};

test("values are read as PHP reads them", () => {
  const lines = Object.keys(VALUES).map((text, index) => `v${index} = ${text.replaceAll("%", "$")}\n`);
  const { settings, warnings } = read(`a=first\n${lines.join("")}last=on`);
  const values = Object.keys(VALUES).map((text, index) => [text, settings[`v${index}`].replaceAll("$", "%")]);
  expect([Object.fromEntries(values), settings.last, warnings]).toEqual([VALUES, "1", []]);
  expect([read("a=off").settings.a, read('a="C:\\"').settings.a]).toEqual(["", "C:\\"]);
});

test("what PHP would refuse, or take from its installation, is text with a warning", () => {
  expect(read("a=no way\nb=PHP_VERSION\nyes=PHP_RELEASE_VERSION\n")).toEqual({
    settings: { a: "no way", b: "PHP_VERSION", yes: "PHP_RELEASE_VERSION" },
    warnings: [
      'line 1: PHP would stop reading at "no", which is taken for text here; quote it',
      "line 2: PHP_VERSION describes an installation of PHP, and stays text here",
      'line 3: PHP would stop reading at "yes", which is taken for text here; quote it',
      "line 3: PHP_RELEASE_VERSION describes an installation of PHP, and stays text here",
    ],
  });
});

test.each([
  ['a=1\nb="open\n', "line 3: a quote is never closed"],
  ["a=1\nb=x=y\n", 'line 2: unexpected "="'],
  ["a=(1", "line 1: unexpected end of line; quote the value if it is text"],
  ["a=1|\r\n", "line 1: unexpected end of line"],
  ["a=b)", 'line 1: unexpected ")"'],
  ["a=(b!)", 'line 1: unexpected "!"'],
  ["=1", 'line 1: unexpected "="'],
  ["a=$" + "{b", "line 1: a variable has no name or no }"],
  ["[open\n", "line 1: a section's name has no ]"],
])("%j is refused by line", (content, message) => expect(() => readIniFile(saved(content))).toThrow(message));

test("what PHP would misread in silence is read the same way, with a warning", () => {
  const content = Buffer.concat([
    Buffer.from("; café\na=é\n", "latin1"),
    Buffer.from('b=é\nc=1 # nb\nd=\u00a01\ne="1 # é"\n'),
  ]);
  const warnings = [];
  const settings = readIniFile(saved(content), { warn: (text) => warnings.push(text) });
  expect(settings).toEqual({ a: "é", b: "é", c: "1 # nb", d: "\u00a01", e: "1 # é" });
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

test("a runtime reads its php.ini with its own environment, and reports to its own stderr", () => {
  const messages = [];
  const runtime = createRuntime({
    iniFile: saved("a=$" + "{OWN}\nbare\n"),
    env: { OWN: "mine" },
    heap: { capacity: "1M" },
    stderr: (text) => messages.push(text),
  });
  expect([runtime.iniConfigured("a"), messages]).toEqual(["mine", [expect.stringContaining("has no =")]]);
});

test.each(
  [
    ["linux", "Linux Linux so 4096 \n"],
    ["darwin", "Darwin Darwin so 1024 \n"],
    ["win32", "WINNT Windows dll 2048 \r\n"],
  ].filter(([platform]) => platform === process.platform),
)("the constants of %s", (_, text) => {
  expect(read("a=PHP_OS PHP_OS_FAMILY PHP_SHLIB_SUFFIX PHP_MAXPATHLEN PHP_EOL").settings.a).toBe(text);
});

test("text is UTF-16 only by both of its first bytes, and a comment may be in any encoding", () => {
  const latin1 = (text) => read(Buffer.from(text, "latin1"));
  for (const name of ["\xffa", "a\xfe", "\xfea", "a\xff"])
    expect(latin1(`${name}=1`).settings).toEqual({ [name]: "1" });
  expect(latin1("a=1 ; caf\xe9\rb=\xe9 ; c\r").warnings).toEqual([
    expect.stringContaining("line 2: this is not UTF-8"),
  ]);
});

test("names and sections are told by their ends; warnings go to the console unless they are taken", () => {
  expect(read('[a host b]\na]b=1\n["PATH=/w"]\nc=1')).toEqual({ settings: { "a]b": "1" }, warnings: [] });
  const [{ warn }, warnings] = [console, []];
  onTestFinished(() => (console.warn = warn));
  console.warn = (text) => warnings.push(text);
  readIniFile(saved("x".repeat(99)));
  expect(warnings).toEqual([expect.stringMatching(/^Warning: .*"x{60}" has no =/)]);
  expect(() => readIniFile("absent.ini")).toThrow(
    expect.objectContaining({ cause: expect.objectContaining({ code: "ENOENT" }) }),
  );
});

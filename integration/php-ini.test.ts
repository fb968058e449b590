import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { createRuntime, onUpdate, readIniFile } from "../impl/runtime/index.ts";
import { folderWith, must, run } from "../test/helpers.ts";

const FILE_COUNT = Number(process.env.INI_FILE_COUNT ?? 200);
const NAMES = ["a", "b", "c.d", "e f", "onion"];
const env = { SET: "from env", EMPTY: "", SIZE: "12", PHP_INI_SCAN_DIR: "" };

const pick = (...items) => fc.constantFrom(...items);
const joined = (part, maxLength, minLength = 0) => fc.array(part, { minLength, maxLength }).map((all) => all.join(""));
const row = (...parts) => fc.tuple(...parts).map((all) => all.join(""));
const mostly = (usual, rare) => fc.oneof({ arbitrary: usual, weight: 12 }, { arbitrary: rare, weight: 1 });

const gap = pick("", "", " ", "\t", "  ");
const variable = pick("SET", "EMPTY", "SIZE", "UNSET", "a", "b", "constructor", " SET ").map((name) => `\${${name}}`);
const number = pick("0", "1", "6", "-3", "010", "0x1f", "1.50", "128M", "4294967297", "99999999999999999999");
const constant = pick("E_ALL", "E_NOTICE", "e_all", "PHP_INT_MAX", "PHP_INT_MIN", "PHP_INT_SIZE", "PHP_OS", "M_PI");
const text = pick("word", "é", "/a/b.c", "C:\\dir", "a,b", "x:y", "#", "{", "}", "[", "]", "$x", "-", ".", "nothing");
const truth = pick("On", "off", "YES", "no", "true", "False", "none", "null");
const sign = pick("=", '"', "(", ")", "|", "!", "~", "$ ", "$|", '$"', ";", "\\", "${");
const quoted = joined(
  fc.oneof(text, variable, constant, truth, pick(" ", ";", "'", "=", '\\"', "\\\\", "\\$", "\\n", "\n")),
  4,
);
const piece = mostly(
  fc.oneof(
    number,
    constant,
    text,
    variable,
    pick(" "),
    row(pick('"'), quoted, pick('"')),
    row(pick("'a "), variable, pick(" ;\"'")),
  ),
  fc.oneof(truth, sign),
);
const { expression } = fc.letrec((tie) => ({
  expression: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(number, constant, variable, pick('"5"', "x")),
    row(tie("expression"), gap, pick("|", "&", "^"), gap, tie("expression")),
    row(pick("~", "!"), gap, tie("expression")),
    row(pick("("), gap, tie("expression"), gap, pick(")")),
  ),
}));
const value = fc.oneof(truth, pick("''"), expression, joined(piece, 4), joined(piece, 4));
const setting = row(gap, pick(...NAMES), gap, pick("="), gap, value, gap, pick("", "", "; note", ";x=1"));
const section = pick(
  "PHP",
  "PHP",
  "a b",
  "",
  "PATH=/www",
  "HOST=example",
  "path=/",
  '"PATH=/q"',
  "hosting",
  "PATH",
  " PATH=/w",
);
const other = pick("", "; a=comment", "# note", "bare", "extension_dir=x", "on=1", "a;b=1", "z[]=1", "z[k]=1", "=1");
const line = mostly(
  mostly(setting, row(pick("["), section, pick("]"))),
  fc.oneof(other, row(pick("["), section, pick("]"))),
);
// A last line without its end has no comment: PHP refuses some of those.
const file = row(
  joined(row(line, mostly(pick("\n"), pick("\r\n", "\r"))), 5, 1),
  mostly(
    pick(""),
    setting.filter((last) => !last.includes(";")),
  ),
);

async function byPhp(path, names) {
  const script = "echo json_encode(array_map('get_cfg_var', array_slice($argv, 1)));";
  const { stdout, stderr } = await run("php8.2", ["-c", path, "-r", script, ...names], { env });
  return stderr.includes("syntax error") ? "refused" : JSON.parse(stdout);
}

function byUs(path, names) {
  try {
    let isRefused = false;
    const warn = (message) => (isRefused ||= message.includes("PHP would stop reading"));
    const settings = readIniFile(path, { env, warn });
    return isRefused ? "refused" : names.map((name) => settings[name] ?? false);
  } catch (error) {
    if (error.name === "ConfigError") return error.message.includes(`unexpected "'"`) ? "left open" : "refused";
    throw error;
  }
}

test("generated files are read, or refused, as php -c does", async () => {
  const path = join(folderWith(), "php.ini");
  const differences = [];
  let refusals = 0;
  for (const content of fc.sample(file, { seed: 1, numRuns: FILE_COUNT })) {
    writeFileSync(path, content);
    const [php, ours] = [await byPhp(path, NAMES), byUs(path, NAMES)];
    if (php === "refused") refusals++;
    // At a ' that is never closed, PHP stops reading in silence.
    if (ours === "left open") continue;
    if (JSON.stringify(php) !== JSON.stringify(ours)) differences.push(JSON.stringify({ content, php, ours }));
  }
  expect(differences.sort((a, b) => a.length - b.length).slice(0, 25)).toEqual([]);
  expect(refusals).toBeGreaterThan(0);
  expect(refusals).toBeLessThan(FILE_COUNT / 2);
});

test("each constant that PHP knows has PHP's value, or a warning", async () => {
  const list = "echo json_encode(array_keys(get_defined_constants()));";
  const names = JSON.parse(await must("php8.2", ["-n", "-r", list])).filter(
    (name) => !/^(TRUE|FALSE|NULL)$/.test(name),
  );
  const path = join(folderWith({ "php.ini": names.map((name) => `${name}=${name}\n`).join("") }), "php.ini");
  const warnings = [];
  const ours = readIniFile(path, { warn: (message) => warnings.push(message) });
  const php = await byPhp(path, names);
  const different = names.filter((name, index) => ours[name] !== php[index]);
  expect(different).toEqual(warnings.map((message) => /(\w+) describes an installation/.exec(message)[1]));
  expect(ours.PHP_INT_MAX).toBe("9223372036854775807");
});

const quantity = row(
  pick("", "", "", " ", "-", "-", "+", "- "),
  pick(
    "",
    "0",
    "1",
    "2",
    "64",
    "512000",
    "010",
    "09",
    "0x",
    "0x4f0",
    "0x0b1",
    "0o17",
    "0b11",
    "0b2",
    "0X-1",
    "8589934592",
    "9223372036854775808",
    "99999999999999999999",
  ),
  pick("", "", "", "", ".5", " ", "e3", "é", "\\", "\n"),
  pick("", "", "k", "K", "m", "M", "g", "G", "KB", "MiB", "T", "M "),
);
const QUANTITIES = [
  ...new Set(["-1", "-1M", "-2", "1.5G", "512000KB", ...fc.sample(quantity, { seed: 1, numRuns: 3000 })]),
];

/** For each quantity: what a PHP expression on `$text` gives, then its warnings. */
async function quantitiesByPhp(expression) {
  const script = `set_error_handler(function ($_, $message) use (&$warnings) { $warnings[] = "Warning: $message\\n"; });
    foreach (json_decode($argv[1]) as $text) { $warnings = []; $all[] = [$text, ${expression}, ...$warnings]; ini_restore("memory_limit"); }
    echo json_encode($all, JSON_INVALID_UTF8_SUBSTITUTE);`;
  return JSON.parse(await must("php8.2", ["-n", "-r", script, JSON.stringify(QUANTITIES)]));
}

function quantitiesByUs(options, read) {
  const warnings = [];
  const runtime = createRuntime({ ...options, env: { ZEND_MM_SEG_SIZE: "2M" }, stderr: (text) => warnings.push(text) });
  return QUANTITIES.map((text) => [text, runtime.request(() => read(runtime, text)).value, ...warnings.splice(0)]);
}

/** PHP cuts its message about a prefix in the middle of a character. */
const comparable = (rows) => rows.filter(([text]) => !/^[ +-]?0é/.test(text));

test("memory_limit takes and refuses what PHP's does, with the same warnings", async () => {
  const php = await quantitiesByPhp('ini_set("memory_limit", $text)');
  expect(comparable(quantitiesByUs({}, (runtime, text) => runtime.iniSet("memory_limit", text)))).toEqual(
    comparable(php),
  );
});

test("a long has PHP's value and warnings", async () => {
  const globals = { size: 0 };
  const entry = { name: "size", default: "0", validator: onUpdate.long("size") };
  const modules = [{ name: "m", globalsCtor: () => globals, minit: ({ registerIni }) => registerIni([entry]) }];
  const ours = quantitiesByUs({ modules }, (runtime, text) => runtime.iniSet("size", text) && globals.size);
  const unnamed = ours.map(([text, size, ...rest]) => [
    text,
    size,
    ...rest.map((each) => each.replace('Invalid "size" setting. ', "")),
  ]);
  expect(comparable(unnamed)).toEqual(comparable(await quantitiesByPhp("ini_parse_quantity($text)")));
});

import { isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";
import { ConfigError } from "../../errors.ts";
import { requireKnownOptions } from "../../spelling.ts";
import { type Environment, IniScanner } from "./scanner.ts";
import { readValue, warnOfKeyword } from "./value.ts";

/** Starts the settings of one folder or host. PHP looks only at how the name begins, and never leaves such a section. */
const SPECIAL_SECTION = /^(PATH|HOST)./is;
/** Keys that name code to load, or that make a list. Neither is a setting. */
const NOT_A_SETTING = /^(zend_)?extension$|\]$/i;

/** What looks like a comment or like white space in a value without quotes, and is neither. */
const LIKELY_SLIP = /[^;"'\r\n]*?([ \t]#|\u00a0)/y;

export interface IniFileOptions {
  /** For `${VARIABLES}`. Default: the process's. */
  env?: Readonly<Record<string, string | undefined>>;
  /** Default: the console. */
  warn?: (message: string) => void;
}

/** The settings in a php.ini, as PHP reads them. No well-kept library knows its constants, operators and quoting. */
export function readIniFile(file: string, options: IniFileOptions = {}): Record<string, string> {
  requireKnownOptions(options, ["env", "warn"], "readIniFile");
  const { env = process.env, warn = (message) => console.warn(`Warning: ${message}`) } = options;
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (cause) {
    throw new ConfigError(`Cannot read ${file}: ${(cause as Error).message}`, { cause });
  }
  return parseIni(decode(bytes, file, warn), env, file, warn);
}

function parseIni(
  text: string,
  env: Environment,
  file: string,
  warn: (message: string) => void,
): Record<string, string> {
  const settings = new Map<string, string>();
  const scanner = new IniScanner(
    text,
    file,
    (name) => settings.get(name) ?? (Object.hasOwn(env, name) ? env[name] : undefined),
    warn,
  );
  let isSpecial = false;
  while (!scanner.isAtEnd) {
    if (scanner.take(/[ \t\r\n]+|;[^\r\n]*/y) !== undefined) continue;
    if (scanner.take(/\[/y) !== undefined) {
      const section = readSectionName(scanner);
      if (isSpecial ? !SPECIAL_SECTION.test(section) : /^(PATH|HOST)[^=]/i.test(section))
        scanner.warn(`as in PHP, [${section}] counts as part of a [PATH=] or [HOST=] section, and is not global`);
      isSpecial ||= SPECIAL_SECTION.test(section);
      continue;
    }
    // PHP skips a `#` line only by luck, as a name without a value; many files count on it.
    if (scanner.take(/#[^\r\n]*/y) !== undefined) continue;
    const name = (scanner.take(/[^=\r\n;&|^$~(){}!"[\0]+(\[[^\]\r\n]*\][ \t]*)?/y) ?? scanner.unexpected()).trim();
    if (scanner.take(/=[ \t]*/y) === undefined) {
      scanner.warn(`${JSON.stringify(name.slice(0, 60))} has no = and is ignored`);
      continue;
    }
    warnOfKeyword(name, scanner);
    const slip = scanner.peek(LIKELY_SLIP);
    if (slip)
      scanner.warn(
        `as in PHP, ${slip.endsWith("#") ? "# starts no comment here, and" : "a no-break space"} is part of the value`,
      );
    const value = readValue(scanner);
    if (!isSpecial && !NOT_A_SETTING.test(name)) settings.set(name, value);
  }
  return Object.fromEntries(settings);
}

function readSectionName(scanner: IniScanner): string {
  const name = scanner.take(/[^\]\r\n]*\]/y) ?? scanner.fail("a section's name has no ]");
  return name.slice(0, -1).replace(/^[ \t]*"|["']/g, "");
}

/** UTF-16 is what Windows tools may save. PHP keeps any bytes, so a line that is not UTF-8 is no error. */
function decode(bytes: Buffer, file: string, warn: (message: string) => void): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0))
    return new TextDecoder("utf-16le").decode(bytes);
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0))
    return new TextDecoder("utf-16be").decode(bytes);
  const lines = bytes
    .toString("latin1")
    .split(/(?<=\n|\r(?!\n))/)
    .map((line, index) => {
      const raw = Buffer.from(line, "latin1");
      if (isUtf8(raw)) return new TextDecoder().decode(raw);
      if (!/^[^\x80-\xff"']*;/.test(line))
        warn(`${file}, line ${index + 1}: this is not UTF-8, and is read as Latin-1`);
      return line;
    });
  return lines.join("");
}

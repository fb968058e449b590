import type { IniScanner } from "./scanner.ts";

// biome-ignore format: a list, in the order of their bits
const ERROR_LEVELS = [
  "ERROR", "WARNING", "PARSE", "NOTICE", "CORE_ERROR", "CORE_WARNING", "COMPILE_ERROR", "COMPILE_WARNING",
  "USER_ERROR", "USER_WARNING", "USER_NOTICE", "STRICT", "RECOVERABLE_ERROR", "DEPRECATED", "USER_DEPRECATED",
];
/** The constants that php.ini files use, as in PHP 8.2. Any other word stands for itself. */
const CONSTANTS: ReadonlyMap<string, number> = new Map([
  ...ERROR_LEVELS.map((name, bit) => [`E_${name}`, 2 ** bit] as const),
  ["E_ALL", 2 ** ERROR_LEVELS.length - 1],
]);
const END = /[ \t]*(?=[;\r\n]|$)/y;
const WORD = /([^$= \t\r\n;&|^~()!"'\0]|\$(?!\{))+/y;

/** What follows the `=` of a setting, up to the end of its line. */
export function readValue(scanner: IniScanner): string {
  if (scanner.take(/(on|yes|true)[ \t]*(?=[;\r\n]|$)/iy) !== undefined) return "1";
  if (scanner.take(/(off|none|no|false|null)?[ \t]*(?=[;\r\n]|$)/iy) !== undefined) return "";
  const value = readExpression(scanner);
  return scanner.take(END) === undefined ? scanner.unexpected() : value;
}

/** The three operators bind alike, from the left. */
function readExpression(scanner: IniScanner): string {
  let value = readOperand(scanner);
  for (let sign = takeSign(scanner, /[ \t]*[|&^][ \t]*/y); sign; sign = takeSign(scanner, /[ \t]*[|&^][ \t]*/y)) {
    const [left, right] = [toInteger(value), toInteger(readOperand(scanner))];
    value = String(sign === "|" ? left | right : sign === "&" ? left & right : left ^ right);
  }
  return value;
}

function readOperand(scanner: IniScanner): string {
  const sign = takeSign(scanner, /[~!(][ \t]*/y);
  if (sign === "~") return String(~toInteger(readOperand(scanner)));
  if (sign === "!") return toInteger(readOperand(scanner)) === 0 ? "1" : "0";
  if (sign === "(") {
    const value = readExpression(scanner);
    return takeSign(scanner, /[ \t]*\)[ \t]*/y) ? value : scanner.unexpected();
  }
  const pieces: string[] = [];
  for (let piece = readPiece(scanner); piece !== undefined; piece = readPiece(scanner)) pieces.push(piece);
  return pieces.length > 0 ? pieces.join("") : scanner.unexpected();
}

function readPiece(scanner: IniScanner): string | undefined {
  if (scanner.take(/[ \t]*"/y) !== undefined) return readQuoted(scanner);
  const word = scanner.take(WORD);
  if (word !== undefined) return String(CONSTANTS.get(word) ?? word);
  return scanner.take(/'[^']*'/y)?.slice(1, -1) ?? readVariable(scanner) ?? scanner.take(/[ \t]+(?=[^ \t;\r\n|&^)])/y);
}

function readQuoted(scanner: IniScanner): string {
  let text = "";
  while (scanner.take(/"[ \t]*/y) === undefined) {
    // A backslash before a quote that ends the line is part of a Windows path, not an escape.
    const escaped = scanner.take(/\\([\\$]|"(?![\r\n]|$))/y)?.[1];
    text += escaped ?? readVariable(scanner) ?? scanner.take(/./sy) ?? scanner.fail("a quote is never closed");
  }
  return text;
}

function readVariable(scanner: IniScanner): string | undefined {
  if (scanner.take(/\$\{/y) === undefined) return undefined;
  const inside = scanner.take(/[^}\r\n]+\}/y)?.slice(0, -1) ?? scanner.fail("a variable has no name or no }");
  const [name, ...fallback] = inside.split(":-");
  return scanner.variable(name.trim()) ?? fallback.join(":-");
}

function takeSign(scanner: IniScanner, pattern: RegExp): string | undefined {
  return scanner.take(pattern)?.trim();
}

function toInteger(text: string): number {
  return Number.parseInt(text, 10) | 0;
}

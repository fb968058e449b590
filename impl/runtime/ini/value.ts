import { CONSTANTS, INSTALLATION_CONSTANT } from "./constants.ts";
import type { IniScanner } from "./scanner.ts";

const END = /[ \t]*(?=[;\r\n]|$)/y;
/** Also before a `)` and at the very end of the file, where PHP does not trim it. */
const INNER_SPACE = /[ \t]+(?![ \t;\r\n])/y;
/** A `$` takes the next character with it. PHP lets that be the end of the line, which nobody means. */
const WORD = /([^$= \t\r\n;&|^~()!"'\0]|\$(?!\{)\\?[^\r\n]?)+/y;

/** What follows the `=` of a setting, up to the end of its line. */
export function readValue(scanner: IniScanner): string {
  if (scanner.take(/(on|yes|true)[ \t]*(?=[;\r\n]|$)/iy) !== undefined) return "1";
  if (scanner.take(/(off|none|no|false|null|'')?[ \t]*(?=[;\r\n]|$)/iy) !== undefined) return "";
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
  if (word !== undefined) return meaningOf(word, scanner);
  return scanner.take(/'[^']*'/y)?.slice(1, -1) ?? readVariable(scanner) ?? scanner.take(INNER_SPACE);
}

/** PHP takes these only as a whole value. What was meant is plain, so the file is read all the same. */
export function warnOfKeyword(word: string, scanner: IniScanner): void {
  if (/^(on|yes|true|off|none|no|false|null)$/i.test(word))
    scanner.warn(`PHP would stop reading at ${JSON.stringify(word)}, which is taken for text here; quote it`);
}

function meaningOf(word: string, scanner: IniScanner): string {
  warnOfKeyword(word, scanner);
  if (INSTALLATION_CONSTANT.test(word)) scanner.warn(`${word} describes an installation of PHP, and stays text here`);
  return String(CONSTANTS.get(word) ?? word);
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
  const inside =
    scanner.take(/[^=\r\n\t;&|^$~(){}!"[]+(:-[^}\r\n]*)?\}/y)?.slice(0, -1) ??
    scanner.fail("a variable has no name or no }");
  const [name, ...fallback] = inside.split(":-");
  return scanner.variable(name.trim()) ?? fallback.join(":-");
}

function takeSign(scanner: IniScanner, pattern: RegExp): string | undefined {
  return scanner.take(pattern)?.trim();
}

/** As C's `atoi`: held to 64 bits, then cut to 32. */
function toInteger(text: string): number {
  const exact = BigInt(/^\s*([+-]?\d+)/.exec(text)?.[1] ?? 0);
  if (BigInt.asIntN(64, exact) !== exact) return exact > 0 ? -1 : 0;
  return Number(BigInt.asIntN(32, exact));
}

/* Sizes such as `128M`, read as PHP 8.2 reads them: it takes any text, and warns about what it had to guess. */

export interface Quantity {
  /** Wrapped to 64 bits. */
  readonly value: bigint;
  /** PHP's warning, if it has one. */
  readonly problem?: string;
}

const SPACE = /^[ \t\n\r\v\f]+|[ \t\n\r\v\f]+$/g;
const SHIFTS: Readonly<Record<string, bigint>> = { k: 10n, m: 20n, g: 30n };
const NUMBER = /^(0x[\da-f]+|0o[0-7]+|0b[01]+|0(?![xob])[0-7]*|[1-9]\d*)[ \t\n\r\v\f]*/i;
const ESCAPES: Readonly<Record<string, string>> = {
  "\n": "n",
  "\r": "r",
  "\t": "t",
  "\f": "f",
  "\v": "v",
  "\x1b": "e",
};
const MAX_UNSIGNED = 2n ** 64n - 1n;

/** `memory_limit` is unsigned: it takes -1 for the largest value, and drops any other minus sign. */
export function readQuantity(text: string, range: "signed" | "unsigned"): Quantity {
  const raw = Buffer.from(text).toString("latin1");
  const [, sign, body] = /^([+-]?)(.*)$/s.exec(raw.replace(SPACE, "")) as RegExpExecArray;
  if (sign + body === "") return { value: 0n };
  const invalid = `Invalid quantity ${quoted(raw)}`;
  const guess = (what: string, reading: string): string =>
    `${what}, interpreting as ${quoted(reading)} for backwards compatibility`;
  if (/^0[^\dkmgxob]/i.test(body)) return { value: 0n, problem: guess(`Invalid prefix "${body.slice(0, 2)}"`, "0") };
  if (/^0[xob]($|[ \t\n\r\v\f+-]|0[xob])/i.test(body))
    return { value: 0n, problem: guess(`${invalid}: no digits after base prefix`, "0") };
  const [number, digits] = NUMBER.exec(body) ?? [];
  if (number === undefined) return { value: 0n, problem: guess(`${invalid}: no valid leading digits`, "0") };

  const rest = body.slice(number.length);
  const unit = rest.slice(-1);
  const shift = SHIFTS[unit.toLowerCase()];
  const magnitude = BigInt(digits.replace(/^0(?=\d)/, "0o"));
  const dropsSign = range === "unsigned" && sign === "-" && body !== "0";
  const isNoLimit = dropsSign && magnitude === 1n && rest === "";
  const { value, fits } = isNoLimit ? { value: MAX_UNSIGNED, fits: true } : scaled(magnitude, sign, shift ?? 0n, range);
  const understood = raw.slice(0, raw.indexOf(body) + number.length);
  if (rest !== "" && shift === undefined)
    return { value, problem: guess(`${invalid}: unknown multiplier ${quoted(unit)}`, understood) };
  if (rest.length > 1) return { value, problem: guess(invalid, understood + unit) };
  if (isNoLimit || (fits && !dropsSign)) return { value };
  return { value, problem: `${invalid}: value is out of range, using overflow result for backwards compatibility` };
}

function scaled(magnitude: bigint, sign: string, shift: bigint, range: string): { value: bigint; fits: boolean } {
  const wrap = range === "signed" ? BigInt.asIntN : BigInt.asUintN;
  const exact = sign === "-" ? -magnitude : magnitude;
  const fitsUnscaled = wrap(64, exact) === exact;
  const base = fitsUnscaled ? exact : magnitude > MAX_UNSIGNED ? MAX_UNSIGNED : magnitude;
  const value = wrap(64, base << shift);
  return { value, fits: fitsUnscaled && value === exact << shift };
}

function quoted(bytes: string): string {
  const hex = (byte: string): string => `x${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
  return `"${bytes.replace(/[^ -~]|\\/g, (byte) => `\\${byte === "\\" ? byte : (ESCAPES[byte] ?? hex(byte))}`)}"`;
}

const QUANTITY = /^\s*([+-]?)(0x[\da-f]+|0o[0-7]+|0b[01]+|\d+).*?([kmg]?)\s*$/is;
const UNITS: Readonly<Record<string, number>> = { "": 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30 };

/** As PHP reads a quantity: any base, a last letter K, M or G, and 0 for what does not start as a number. */
export function readLong(text: string): number {
  const [, sign, digits = "0", unit = ""] = QUANTITY.exec(text) ?? [];
  const size = (/^0\d/.test(digits) ? Number.parseInt(digits, 8) : Number(digits)) * UNITS[unit.toLowerCase()];
  return sign === "-" ? 0 - size : size;
}

export function readFloat(text: string): number {
  return /^\s*[+-]?[\d.]/.test(text) ? Number.parseFloat(text) || 0 : 0;
}

export function readBoolean(text: string): boolean {
  return /^(true|yes|on)$/i.test(text) || Boolean(Number.parseInt(text, 10));
}

import { readQuantity } from "./quantity.ts";

/** As PHP reads a quantity: any base, a last letter K, M or G, and 0 for what does not start as a number. */
export function readLong(text: string, warn?: (problem: string) => void): number {
  const { value, problem } = readQuantity(text, "signed");
  if (problem) warn?.(problem);
  return Number(value);
}

export function readFloat(text: string): number {
  return /^\s*[+-]?[\d.]/.test(text) ? Number.parseFloat(text) || 0 : 0;
}

export function readBoolean(text: string): boolean {
  return /^(true|yes|on)$/i.test(text) || Boolean(Number.parseInt(text, 10));
}

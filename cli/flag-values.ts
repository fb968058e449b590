import { InvalidArgumentError } from "commander";
import * as v from "valibot";
import { variableName } from "../cases/config.ts";
import { MAX_THREADS } from "../cases/threads.ts";

export function wholeNumber(min: number): (text: string) => number {
  return (text) => {
    const value = /^\d[\d_]*(e\d+)?$/.test(text) ? Number(text.replaceAll("_", "")) : Number.NaN;
    if (Number.isSafeInteger(value) && value >= min) return value;
    throw new InvalidArgumentError(`It must be a whole number, ${min} or more.`);
  };
}

export function byteSize(text: string): number {
  const [, digits, unit = ""] = /^(\d+)([kmg])?$/i.exec(text.trim()) ?? [];
  const size = Number(digits) * 1024 ** (unit === "" ? 0 : "kmg".indexOf(unit.toLowerCase()) + 1);
  if (Number.isSafeInteger(size)) return size;
  throw new InvalidArgumentError("It must be a number of bytes, which may end in K, M or G.");
}

/** Gives MIN..MAX in bytes. One size alone is both. */
export function byteRange(text: string): string {
  const [first, last = first, ...more] = text.split("..");
  const [min, max] = [first, last].map((size) => (size === "" ? undefined : byteSize(size)));
  if (more.length === 0 && (min ?? max) !== undefined && (min ?? 0) <= (max ?? Number.POSITIVE_INFINITY))
    return `${min ?? ""}..${max ?? ""}`;
  throw new InvalidArgumentError("It must be MIN..MAX, such as 256..64K.");
}

export function wordBits(text: string): number {
  if (text === "32" || text === "64") return Number(text);
  throw new InvalidArgumentError("It must be 32 or 64.");
}

export function variableValues(text: string): string {
  if (!text.includes("=")) throw new InvalidArgumentError("It must be NAME=A,B,C.");
  const [issue] = v.safeParse(variableName, text.slice(0, text.indexOf("="))).issues ?? [];
  if (issue) throw new InvalidArgumentError(`${issue.message}.`);
  return text;
}

export function shard(text: string): { index: number; count: number } {
  const [index, count] = (/^(\d+)\/(\d+)$/.exec(text) ?? []).slice(1).map(Number);
  if (index >= 1 && index <= count) return { index, count };
  throw new InvalidArgumentError("It must be I/N, with I from 1 to N.");
}

export function powerOfTwo(text: string): number {
  const value = wholeNumber(1)(text);
  if (Number.isInteger(Math.log2(value)) && value <= 2 ** 30) return value;
  throw new InvalidArgumentError("It must be a power of two.");
}

export function memoryBound(text: string): number {
  const size = byteSize(text);
  if (size >= 128 * 2 ** 20) return size;
  throw new InvalidArgumentError("It must be 128M or more: Node itself needs that.");
}

export function threadCount(text: string): number {
  const count = wholeNumber(1)(text);
  if (count <= MAX_THREADS) return count;
  throw new InvalidArgumentError(`It must be ${MAX_THREADS} at most.`);
}

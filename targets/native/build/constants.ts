/*
 * Finds the numbers that code compares its values with, in gcc's GIMPLE or clang's IR. Among them are the thresholds at
 * which an allocator changes its ways, which probing cannot always see.
 */

const LEAST = 8n;
const MOST = 2n ** 40n;

/** How a value was made from another. */
interface Step {
  readonly operator: "add" | "divide" | "copy";
  readonly from: string;
  readonly by: bigint;
}

const NUMBER = String.raw`(-?\d+)\b`;
const [GIMPLE_NAME, IR_NAME] = [String.raw`([A-Za-z_][\w.$]*(?:\(D\))?)`, String.raw`(%[\w.]+)`];
const FUNCTION_START = /^(;; Function|define )/;
const COMPARISONS = [
  new RegExp(`${GIMPLE_NAME} (?:[<>]=?|[=!]=) ${NUMBER}`),
  new RegExp(`_EXPR <${GIMPLE_NAME}, ${NUMBER}`),
  new RegExp(String.raw`(?:icmp \w+|@llvm\.[us]m(?:in|ax)\.\w+\() ?i\d+ ${IR_NAME}, (?:i\d+ )?${NUMBER}`),
];
const CASES = /\bcase (\d+)(?: \.\.\. (\d+))?:|^\s+i\d+ (\d+), label/g;
const ARITHMETIC = [
  new RegExp(String.raw`${GIMPLE_NAME} = (?<from>\S+) (?<operator>\+|>>|/|&) ${NUMBER}`),
  new RegExp(`${IR_NAME} = (?<operator>add|lshr|udiv|and)[a-z ]* i\\d+ (?<from>%[\\w.]+), ${NUMBER}`),
];
const CONVERSIONS = [
  new RegExp(String.raw`${GIMPLE_NAME} = \([\w ]+\) (\S+);`),
  new RegExp(String.raw`${IR_NAME} = (?:trunc|[sz]ext)[a-z ]* i\d+ ${IR_NAME}`),
];

function firstMatch(patterns: readonly RegExp[], line: string): RegExpExecArray | undefined {
  for (const pattern of patterns) {
    const match = pattern.exec(line);
    if (match) return match;
  }
  return undefined;
}

/** GIMPLE writes a subtraction from an unsigned value as the addition of a vast one. */
function signed(text: string): bigint {
  const value = BigInt.asIntN(64, BigInt(text));
  return value > 2n ** 31n && value < 2n ** 32n ? BigInt.asIntN(32, value) : value;
}

function stepIn(line: string): [name: string, step: Step] | undefined {
  const conversion = firstMatch(CONVERSIONS, line);
  if (conversion) return [conversion[1], { operator: "copy", from: conversion[2], by: 0n }];
  const match = firstMatch(ARITHMETIC, line);
  if (match?.groups === undefined) return undefined;
  const { operator, from } = match.groups;
  const by = signed(match[4]);
  if (operator === "+" || operator === "add") return [match[1], { operator: "add", from, by }];
  // A mask that clears low bits rounds, and so keeps a value near what it was.
  if (operator === "&" || operator === "and") return by < 0n ? [match[1], { operator: "copy", from, by }] : undefined;
  return [match[1], { operator: "divide", from, by: operator === "/" || operator === "udiv" ? by : 1n << (by & 63n) }];
}

/** The value, and what it stands for in each of the values that it was made from: `(size + 15) / 16 == 77` gives 1217. */
function traceBack(name: string, value: bigint, steps: ReadonlyMap<string, Step>): bigint[] {
  const found = [value];
  // A range is tested as `size - least <= width`, so its lower end is where the difference is 0.
  let values = steps.get(name)?.operator === "add" ? [value, 0n] : [value];
  for (let step = steps.get(name), depth = 0; step && depth < 6; step = steps.get(step.from), depth++) {
    const { operator, by } = step;
    values = values.map((each) => (operator === "add" ? each - by : operator === "divide" ? each * by : each));
    found.push(...values);
  }
  return found;
}

export function comparedConstants(dump: string): number[] {
  const found = new Set<bigint>();
  const steps = new Map<string, Step>();
  for (const line of dump.split("\n")) {
    if (FUNCTION_START.test(line)) steps.clear();
    if (line.includes("# DEBUG")) continue;
    const step = stepIn(line);
    if (step) steps.set(...step);
    const comparison = firstMatch(COMPARISONS, line);
    if (comparison) for (const value of traceBack(comparison[1], BigInt(comparison[2]), steps)) found.add(value);
    for (const [, ...values] of line.matchAll(CASES)) for (const value of values) if (value) found.add(BigInt(value));
  }
  return [...found].flatMap((value) => (value >= LEAST && value <= MOST ? Number(value) : [])).sort((a, b) => a - b);
}

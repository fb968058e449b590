import type { Config } from "../../cases/config.ts";
import { createsBlock, namesBlock, type Operation } from "../../cases/operation.ts";
import { unpack } from "../../cases/operations.ts";
import type { StoredCase } from "../../corpus/case-format.ts";

export interface Exported {
  readonly text: Iterable<string>;
  /** What the case has and the program does not repeat, so that it may not fail as the case does. */
  readonly leftOut: readonly string[];
}

const SETTING_WORDS: Readonly<Partial<Record<keyof Config, string>>> = {
  failSystemCallAt: "a failing system call",
  failSystemCallFrom: "failing system calls",
  failStorageAt: "a failing request to storage",
  failStorageFrom: "failing requests to storage",
  adjacentMappings: "mappings that touch",
  clockStepNs: "a clock that advances with each call",
};
/** These say how a case is checked, and not what the allocator meets, or are told of with its threads. */
const CHECKING_SETTINGS: readonly string[] = ["repeat", "checkedBytes", "scheduleSeed", "freeRunning"];

/** A `//` comment for either language. Nothing is left that could end or continue a line. */
export function commentOf(lines: readonly string[]): string {
  return lines.map((line) => `// ${line.replace(/[^ -~]|\\/g, " ").replace(/\?(?=\?)/g, "? ")}\n`).join("");
}

export function shellWords(words: readonly string[]): string {
  return words.map((word) => (/^[\w./,:=+@%-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`)).join(" ");
}

export function headline({ labels }: StoredCase, leftOut: readonly string[]): string[] {
  const { target = "an allocator", property, message } = labels;
  const lines =
    property === undefined
      ? [`A sequence of calls for ${target}.`]
      : [`${target} breaks the property "${property}":`, `  ${message ?? ""}`];
  return [
    ...lines.map((line) => line.slice(0, 400)),
    "This program exits with status 0 if all is well, and otherwise says what went wrong, or crashes.",
    ...leftOut.map((what) => `It does NOT repeat ${what}, and so may pass where the case fails.`),
  ];
}

/** In words: the case's settings but for the `repeated` ones, its threads, and the calls that are not made. */
export function settingsLeftOut(
  { config, operations }: StoredCase,
  repeated: readonly string[],
  calls: Iterable<string>,
  ofThreads: readonly string[] = ["the threads on which the calls are made"],
): string[] {
  const settings = Object.entries(config).filter(
    ([name, value]) => value !== undefined && !repeated.includes(name) && !CHECKING_SETTINGS.includes(name),
  );
  return [
    ...settings.map(([name, value]) => {
      const setting = `${name}: ${JSON.stringify(value).slice(0, 80)}`;
      return `${SETTING_WORDS[name as keyof Config] ?? "a setting"} (${setting})`;
    }),
    ...(operations.threads.some((thread) => thread !== 0) ? ofThreads : []),
    ...[...calls].map((name) => `the call ${name}`),
  ];
}

/** The operations with ids from 0 up, without those on blocks that are never made. */
export function denseOperations({ operations }: StoredCase): { operations: Operation[]; blockCount: number } {
  const ids = new Map<number, number>();
  const dense = unpack(operations).flatMap((op) => {
    if (createsBlock(op) && !ids.has(op.id)) ids.set(op.id, ids.size);
    const id = namesBlock(op) ? ids.get(op.id) : 0;
    return id === undefined ? [] : { ...op, id };
  });
  return { operations: dense, blockCount: ids.size };
}

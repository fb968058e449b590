import { CALLS } from "../../cases/calls/table.ts";
import type { Config } from "../../cases/config.ts";
import { exactSize, type Operation } from "../../cases/operation.ts";
import type { StoredCase } from "../../corpus/case-format.ts";
import { describeCall } from "../../report/calls.ts";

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
  lazyFree: "the way in which the system treats MADV_FREE",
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

/** The operation as a report prints it. */
export function codeOf(op: Operation): string {
  const { name, fields } = CALLS[op.kind];
  const size = String(fields.includes("size") ? exactSize(op) : op.size);
  const { code } = describeCall({ ...op, number: 0, op: name, size, argument: 0, result: 0, usableSize: 0 });
  return op.thread === 0 ? code : `on thread ${op.thread}: ${code}`;
}

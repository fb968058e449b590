/* An exported C program: the runner's own player, a small referee, and the case as data. */
import { readFileSync } from "node:fs";
import { Reach } from "../../cases/calls/choice.ts";
import type { Functions } from "../../cases/calls/signature.ts";
import { CALLS, Op } from "../../cases/calls/table.ts";
import type { Config } from "../../cases/config.ts";
import { InputError } from "../../cases/errors.ts";
import type { Operation } from "../../cases/operation.ts";
import { eachOperation } from "../../cases/operations.ts";
import { MAX_CHECKED_BYTES } from "../../cases/pattern.ts";
import { hasThreads, isSwitch, threadModeOf } from "../../cases/threads.ts";
import type { StoredCase } from "../../corpus/case-format.ts";
import { checksEveryCall } from "../../engine/engine.ts";
import { Bindings } from "../native/bindings.ts";
import { USUAL_CLOCK_STEP_NS } from "../native/jobs.ts";
import { type Binding, Limit } from "../native/protocol.ts";
import { codeOf, commentOf, type Exported, headline, settingsLeftOut, shellWords } from "./common.ts";
import type { CDialect } from "./dialect.ts";

export const BUILD_FLAGS = ["-g", "-O1", "-fno-builtin"];
const ARENA_SETTINGS = ["arenaSize", "arenaOffset", "arenaFill"] as const;
/** For a case that names no size. */
const ROOMY_ARENA_BYTES = 2 ** 28;

const HEADERS = ["player/records.h", "player/player.h", "standalone/standalone.h"];
const CLOCK = ["runner/clock.c", "runner/timed.c"];
const SOURCES = [
  ...["blocks", "contents", "arena", "calls", "operations", "passes"].map((name) => `player/${name}.c`),
  ...["host", "referee", "threads", "experiments"].map((name) => `standalone/${name}.c`),
];

/** The files, as one. */
function joined(files: readonly string[]): string {
  const texts = files.map((file) => readFileSync(new URL(`../native/${file}`, import.meta.url), "utf8"));
  return texts.join("\n").replace(/^#(pragma once|include ".*")\n/gm, "");
}

export function cProgram(stored: StoredCase, given: Functions, dialect: CDialect | undefined): Exported {
  const { labels, config, operations } = stored;
  const named = dialect?.functions ?? given;
  if (!named.alloc || !named.free) throw new InputError("The case's labels name no malloc, or no free");
  const hasArena = named.create !== undefined;
  const functions = new Reach(hasArena ? named : { ...named, addRegion: undefined }, stored).needed;
  const { reuses, reallocZero, maxSize, minSize = 1, trapsToRefuse } = dialect?.promises ?? labels.promises ?? {};
  const bindings = new Bindings(functions, { reallocZero, maxRequest: maxSize });
  const isThreaded = hasThreads(stored) && dialect === undefined;
  const kinds = [...new Set(operations.kinds)].filter((kind) => !isSwitch({ kind }) && kind !== Op.threadEnd);
  // With its own list of functions, a case lacks only the calls that the harness skips too.
  const lacking = labels.functions
    ? []
    : kinds.flatMap((kind) => (bindings.routeOf(kind, "") < 0 ? CALLS[kind].name : []));
  const repeated: (keyof Config)[] = [
    "env",
    "clockStepNs",
    ...(hasArena ? ARENA_SETTINGS : []),
    ...(dialect?.settings ?? []),
  ];
  const leftOut = settingsLeftOut(stored, repeated, lacking, isThreaded ? interleavingOf(stored) : undefined);
  const symbols = declarationsOf(bindings, dialect !== undefined);

  const rowOf = (op: Operation): string => {
    const route = bindings.routeOf(op.kind, op.via);
    const binding = op.kind === Op.threadEnd && isThreaded ? "THREAD_END" : route < 0 ? "SKIPPED" : route;
    const values = [op.id, real(op.size), real(op.detail), op.rest, op.heap, isThreaded ? op.thread : 0];
    return `  {${binding}, {${values.join(", ")}}}, ${commentOf([codeOf(op)])}`;
  };

  function* text(): Generator<string> {
    yield `${commentOf([...headline(stored, leftOut), `Build and run: ${dialect?.buildCommand ?? buildLine(stored)}`, "The case is at the end. All before it is the same in every such program."])}
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#define INTERNAL static __attribute__((unused))
${joined(HEADERS)}\n#if HAS_CLOCK\n${joined(CLOCK)}#endif\n\n${joined(SOURCES)}${dialect?.definitions(config) ?? ""}
${symbols}
static const struct binding BINDINGS[] = {
${bindings.records.map((record, at) => `  ${initializerOf(record)}, ${commentOf([bindings.bound[at].symbol])}`).join("")}};
static const struct setup SETUP = {${real(bindings.setup.maxRequest)}, {${bindings.setup.hooks.join(", ")}}, ${bindings.setup.resizeToZero}, ${bindings.setup.zeroedTailsStay}};
static const struct terms TERMS = ${termsOf(stored)};

// Each row has its binding, and then the block's number, the size, any other argument, a correction to the size, the heap and the thread.
static const struct row CASE[] = {
`;
    for (const op of eachOperation(operations)) yield rowOf(op);
    const program = fields({
      setup: "&SETUP",
      terms: "&TERMS",
      bindings: "BINDINGS",
      functions: "FUNCTIONS",
      text: textLiteral(bindings.text.toString()),
      rows: "CASE",
      realloc_null: functions.reallocNull ? bindings.routeOf(Op.reallocNull, "") : -1,
      poke: bindings.routeOf(Op.poke, ""),
      alignment: labels.alignment ?? 8,
      min_size: Math.max(1, minSize),
      largest_block: isThreaded ? 0 : (labels.largestBlock ?? 0),
      repeat: config.repeat ?? 0,
      first_own_id: operations.ids.reduce((top, id) => Math.max(top, id + 1), 0),
      reuses: reuses === true && !isThreaded,
      traps_to_refuse: trapsToRefuse === true,
      has_threads: isThreaded,
    });
    yield `  {SKIPPED, {0, 0, 0, 0, 0, 0}},
};
static const struct program PROGRAM = ${program};

int main(int count, char **words) {
  (void)count, (void)words;${restartWith(config.env ?? {})}
  play_program(&PROGRAM);${dialect ? `\n  ${dialect.end}` : ""}
  end_program();
}
`;
  }
  return { text: text(), leftOut };
}

/** Under names of our own, so that the compiler assumes nothing of them, and no header declares them otherwise. */
function declarationsOf({ bound }: Bindings, areDefined: boolean): string {
  const symbols = [...new Set(bound.map(({ symbol }) => symbol))];
  const odd = symbols.find((symbol) => !/^[A-Za-z_]\w*$/.test(symbol));
  if (odd !== undefined)
    throw new InputError(`${JSON.stringify(odd)} is not a C name; give the right one with --prefix or --malloc`);
  const aliasOf = (symbol: string): string => (areDefined ? symbol : `target_${symbol}`);
  const declare = (symbol: string): string =>
    `void ${aliasOf(symbol)}(void) __asm__(QUOTE(__USER_LABEL_PREFIX__) "${symbol}");\n`;
  const list = bound.map(({ symbol }) => `  (target_function)(void (*)(void))${aliasOf(symbol)},\n`);
  return `#define QUOTE(text) QUOTE_AS_IT_IS(text)
#define QUOTE_AS_IT_IS(text) #text
${areDefined ? "" : symbols.map(declare).join("")}static const target_function FUNCTIONS[] = {\n${list.join("")}};`;
}

function initializerOf({
  constants,
  symbol,
  first,
  fallback,
  after,
  needs,
  makes,
  takes,
  subject,
  ends,
  traits,
  roles,
}: Binding): string {
  const scalars = [symbol, first, fallback, after, needs, makes, takes, subject, ends, traits];
  return `{{${constants.join(", ")}}, ${scalars.join(", ")}, {${roles.join(", ")}}}`;
}

function termsOf({ config, operations }: StoredCase): string {
  const { arenaSize = ROOMY_ARENA_BYTES, arenaOffset = 0, arenaFill = 0, checkedBytes = 0 } = config;
  return fields({
    arena_size: real(arenaSize),
    arena_offset: real(arenaOffset),
    arena_fill: arenaFill === "noise" ? Limit.noiseFill : arenaFill,
    clock_step_ns: real(config.clockStepNs ?? USUAL_CLOCK_STEP_NS),
    costly_bytes: "{1e300, 1e300, 1e300, 1e300}",
    written_count: -1,
    operation_count: operations.length,
    checked_bytes: Math.min(checkedBytes, MAX_CHECKED_BYTES),
    checks_every_call: checksEveryCall({}, operations.length),
  });
}

function fields(values: Readonly<Record<string, string | number | boolean>>): string {
  return `{\n${Object.entries(values)
    .map(([name, value]) => `  .${name} = ${value},\n`)
    .join("")}}`;
}

/** A literal that C reads as this very double. */
function real(value: number): string {
  return Math.abs(value) < 2 ** 31 ? String(value) : Number.isFinite(value) ? `${BigInt(value)}.0` : "1e300";
}

/** Every byte but the plainest is escaped, so nothing can end the literal. */
function textLiteral(text: string): string {
  const escaped = (byte: number): string => `\\${byte.toString(8).padStart(3, "0")}`;
  return `"${text.replace(/[^\w .,:=/+-]/gu, (character) => [...Buffer.from(character)].map(escaped).join(""))}"`;
}

function restartWith(variables: Readonly<Record<string, string>>): string {
  const settings = Object.entries(variables).map(
    ([name, value]) => `setenv(${textLiteral(name)}, ${textLiteral(value)}, 1), `,
  );
  if (settings.length === 0) return "";
  return `
  // An allocator may read its variables before main.
  if (count == 1) ${settings.join("")}execl("/proc/self/exe", words[0], "again", (char *)NULL);`;
}

function buildLine({ labels: { build }, config: { env = {} } }: StoredCase): string {
  const variables = Object.entries(env).map(([name, value]) => `${name}=${shellWords([value])} `);
  const run = `${variables.join("")}./a.out`;
  return build
    ? `cc ${BUILD_FLAGS.join(" ")} repro.c ${shellWords(build)} && ${run}`
    : `cc -pthread repro.c allocator.c && ${run}    (or link with ./liballocator.so)`;
}

/** In words, what a program whose threads take turns cannot do as the case does. */
function interleavingOf(stored: StoredCase): string[] {
  const mode = threadModeOf(stored);
  if (mode === "serial") return [];
  const how = mode === "free" ? "calls that run at the same time" : "the switches between threads inside calls";
  return [`${how} (its threads make one whole call at a time; use allocheck replay)`];
}

import { Reach } from "../../cases/calls/choice.ts";
import { type Functions, takenMask } from "../../cases/calls/signature.ts";
import { CALLS, Op } from "../../cases/calls/table.ts";
import type { Config } from "../../cases/config.ts";
import { InputError } from "../../cases/errors.ts";
import { type Operation, operation } from "../../cases/operation.ts";
import { hasThreads, isSwitch } from "../../cases/threads.ts";
import type { StoredCase } from "../../corpus/case-format.ts";
import { cArena } from "./c-arena.ts";
import { CCalls, sizeLiteral, textLiteral } from "./c-calls.ts";
import { C_CHECKS } from "./c-checks.ts";
import { C_BLOCKS, C_FAILING, C_ROUNDS } from "./c-frame.ts";
import { C_THREADS, interleavingOf, onThreads } from "./c-threads.ts";
import { commentOf, denseOperations, type Exported, headline, settingsLeftOut, shellWords } from "./common.ts";
import type { CDialect } from "./dialect.ts";
import { functionsNamed } from "./functions.ts";

export const BUILD_FLAGS = ["-g", "-O1", "-fno-builtin"];
const ARENA_SETTINGS = ["arenaSize", "arenaOffset", "arenaFill"] as const;

export function cProgram(stored: StoredCase, given: Functions, dialect: CDialect | undefined): Exported {
  const { labels, config } = stored;
  const functions = dialect ? functionsNamed(dialect.symbols) : given;
  if (!functions.alloc || !functions.free) throw new InputError("The case's labels name no malloc, or no free");
  const { operations, blockCount } = denseOperations(stored);
  const hasArena = functions.create !== undefined;
  const usable = hasArena ? functions : { ...functions, addRegion: undefined };
  const calls = new CCalls(usable, new Reach(usable, stored.operations), dialect !== undefined);
  const statementOf = (op: Operation): string | undefined => {
    const call = CALLS[op.kind];
    const standIn = call.effect === "ends-request" ? "free_all();" : undefined;
    return dialect?.statements[call.name]?.(op) ?? calls.statement(call, op) ?? standIn;
  };
  const lineOf = (op: Operation): string => statementOf(op) ?? `// ${CALLS[op.kind].name}, which this allocator lacks`;
  const threaded = hasThreads(stored) && dialect === undefined ? onThreads(operations, lineOf) : undefined;
  const isLacking = (op: Operation): boolean =>
    statementOf(op) === undefined && !isSwitch(op) && op.kind !== Op.threadEnd;
  const lacking = new Set(operations.flatMap((op) => (isLacking(op) ? CALLS[op.kind].name : [])));
  const repeated: (keyof Config)[] = ["env", ...(hasArena ? ARENA_SETTINGS : []), ...(dialect?.settings ?? [])];
  // With its own list of functions, a case lacks only the calls that the harness skips too.
  const leftOut = settingsLeftOut(
    stored,
    repeated,
    labels.functions ? [] : lacking,
    threaded && interleavingOf(stored),
  );
  const largest = labels.largestBlock && operation(Op.alloc, blockCount, labels.largestBlock);
  const [queries, start] = [queriesOf(calls, functions), startOf(calls, config, dialect)];
  const ending = [
    config.repeat ? `repeat(calls, ${config.repeat}L);` : "calls();\n  check_all();",
    largest && `free_all();\n  ${statementOf(largest)}`,
    largest &&
      `if (!block[${blockCount}].start) FAIL("reclaim: all is free, but %zu bytes, which a fresh heap gives, are refused", now.bytes);`,
    dialect?.end,
  ];

  function* text(): Generator<string> {
    const { reuses, reallocZero = dialect?.resizesToZero ? "keeps" : undefined, maxSize } = labels.promises ?? {};
    yield `${commentOf([...headline(stored, leftOut), `Build and run: ${dialect?.buildCommand ?? buildLine(stored)}`])}
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <errno.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define BLOCKS ${blockCount + 1}
#define ALIGNMENT ${labels.alignment ?? 8}
#define MAX_SIZE ${maxSize === undefined ? "SIZE_MAX" : sizeLiteral(BigInt(maxSize))}
#define REUSES ${Number(reuses === true && !threaded)}
#define RESIZES_TO_ZERO ${Number(reallocZero !== undefined)}
#define RESIZE_TO_ZERO_FREES ${Number(reallocZero === "frees")}
#define HAS_REZALLOC ${Number(functions.rezalloc !== undefined)}
${dialect?.definitions ?? ""}
// Calls go through volatile pointers, so that the compiler can neither remove them nor assume what they return.
${calls.declarations}${C_FAILING}${hasArena ? cArena(config, operations) : "#define IS_INSIDE(start, end) 1\n"}${C_BLOCKS}${C_CHECKS}${queries}${calls.definitions}${C_ROUNDS}${threaded ? `${C_THREADS}\n${threaded.functions.join("")}` : ""}
// The case. A call's first argument is the number of its block, and its last that of its heap, where there are several.
static void calls(void) {
`;
    for (const line of threaded?.statements ?? operations.map(lineOf)) yield `  ${line}\n`;
    const lines = [...start, ...ending, 'fputs("ok\\n", stderr);', "return 0;"].filter(Boolean);
    yield `}\n\nint main(int count, char **words) {\n${lines.map((line) => `  ${line}\n`).join("")}}\n`;
  }
  return { text: text(), leftOut };
}

function buildLine({ labels: { build }, config: { env = {} } }: StoredCase): string {
  const variables = Object.entries(env).map(([name, value]) => `${name}=${shellWords([value])} `);
  const run = `${variables.join("")}./a.out`;
  return build
    ? `cc ${BUILD_FLAGS.join(" ")} repro.c ${shellWords(build)} && ${run}`
    : `cc -pthread repro.c allocator.c && ${run}    (or link with ./liballocator.so)`;
}

function queriesOf(calls: CCalls, functions: Functions): string {
  const sizeQuery = functions.usableSize?.[0];
  const size = calls.query("usableSize", "size_t", { block: "pointer" });
  const count = calls.query("liveBlocks", "size_t", { heap: "heaps[0]" });
  const check = calls.query("check", "int", { heap: "heaps[heap]" });
  const steps = [
    functions.create && "check_canaries();",
    "int further_heaps = 0;",
    "for (int heap = 1; heap < 256; heap++) further_heaps += heaps[heap] != NULL;",
    count && `size_t count = further_heaps ? live_count : ${count};`,
    count &&
      'if (count != live_count) FAIL("%s: the allocator counts %zu live blocks, not %zu", property_of_count, count, live_count);',
    check && "for (int heap = 0; heap < (further_heaps ? 256 : 1); heap++)",
    check && `  if ((!heap || heaps[heap]) && ${check}) FAIL("integrity: the allocator's own check fails");`,
  ];
  const needed = (count || check ? steps : steps.slice(0, 1)).filter(Boolean);
  return `
static size_t usable_size(void *pointer, int origin) {
  (void)pointer, (void)origin;
  return ${sizeQuery ? `origin & ${takenMask(sizeQuery)} ? ${size} : ` : ""}now.bytes;
}

static void ask_allocator(const char *property_of_count) {
  (void)property_of_count;
${needed.map((line) => `  ${line}\n`).join("")}}
`;
}

function startOf(calls: CCalls, config: Config, dialect: CDialect | undefined): (string | undefined)[] {
  const variables = Object.entries(config.env ?? {});
  const settings = variables.map(([name, value]) => `setenv(${textLiteral(name)}, ${textLiteral(value)}, 1), `);
  const init = calls.query("init", "void");
  const create = calls.query("create", "void *", { start: "open_arena()", size: "ARENA_SIZE" });
  return [
    "(void)count, (void)words;",
    ...(variables.length === 0
      ? []
      : [
          "// An allocator may read its variables before main.",
          `if (count == 1) ${settings.join("")}execl("/proc/self/exe", words[0], "again", (char *)NULL);`,
        ]),
    "watch();",
    dialect?.start(config),
    init && `${init};`,
    create && `heaps[0] = ${create};\n  check_canaries();`,
    create && 'if (!heaps[0]) return fputs("ok: the allocator refuses this arena\\n", stderr), 0;',
    create && 'ask_allocator("leak-accounting");',
  ];
}

import { CALLS, type CallName, Op } from "../../cases/calls/table.ts";
import { InputError } from "../../cases/errors.ts";
import { exactSize, type Operation } from "../../cases/operation.ts";
import type { StoredCase } from "../../corpus/case-format.ts";
import { C_CHECKS } from "./c-checks.ts";
import { denseOperations, headline } from "./common.ts";
import type { CDialect } from "./dialect.ts";

type Symbols = Readonly<Record<string, string | undefined>>;

const SIGNATURES: Readonly<Record<string, readonly [result: string, parameters: string]>> = {
  malloc: ["void *", "size_t"],
  free: ["void ", "void *"],
  realloc: ["void *", "void *, size_t"],
  calloc: ["void *", "size_t, size_t"],
  alignedAlloc: ["void *", "size_t, size_t"],
  usableSize: ["size_t ", "void *"],
};
const ROLES: Readonly<Record<number, string>> = {
  [Op.alloc]: "malloc",
  [Op.free]: "free",
  [Op.freeNull]: "free",
  [Op.realloc]: "realloc",
  [Op.reallocNull]: "realloc",
  [Op.calloc]: "calloc",
  [Op.alignedAlloc]: "alignedAlloc",
};

export function* cProgram(stored: StoredCase, given: Symbols, dialect: CDialect | undefined): Generator<string> {
  const { labels, config } = stored;
  const symbols = dialect?.symbols ?? given;
  const isNamed = (name: CallName): boolean => name === "reset" || symbols[ROLES[Op[name]]] !== undefined;
  const { operations, blockCount } = denseOperations(
    stored,
    (name) => isNamed(name) || name in (dialect?.statements ?? {}),
  );
  const used = new Set(["malloc", "free", "usableSize", ...operations.map(({ kind }) => ROLES[kind])]);
  const roles = Object.keys(SIGNATURES).filter((role) => used.has(role) && symbols[role] !== undefined);
  const badName = roles.map((role) => symbols[role] as string).find((name) => !/^[A-Za-z_]\w*$/.test(name));
  if (badName !== undefined)
    throw new InputError(`${JSON.stringify(badName)} is not a C name; give the right one with --prefix or --malloc`);
  const build = dialect?.buildCommand ?? "cc repro.c allocator.c && ./a.out    (or link with ./liballocator.so)";
  yield `${[...headline(stored), `Build and run: ${build}`].map((line) => `// ${line}\n`).join("")}
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define BLOCKS ${blockCount + 1}
#define ALIGNMENT ${labels.alignment ?? 8}
${dialect?.definitions ?? ""}
// Calls go through volatile pointers, so that the compiler can neither remove them nor assume what they return.
${roles.map((role) => declare(role, symbols[role] as string, dialect !== undefined)).join("")}#define USABLE_SIZE(pointer, size) ${roles.includes("usableSize") ? "call_usableSize(pointer)" : "(size)"}
${C_CHECKS}
static void calls(void) {
`;
  for (const op of operations) yield `  ${statement(op, dialect)}\n`;
  yield `}

int main(void) {
  start();
${dialect ? `  ${dialect.start(config)}\n` : ""}  ${config.repeat ? `repeat(calls, ${config.repeat}L);` : "calls();\n  check_all();"}
${labels.largestBlock ? `  expect_coalesced(${labels.largestBlock}u);\n` : ""}${dialect ? `  ${dialect.end}\n` : ""}  fputs("ok\\n", stderr);
  return 0;
}
`;
}

function declare(role: string, name: string, isDefined: boolean): string {
  const [result, parameters] = SIGNATURES[role];
  return `${isDefined ? "" : `${result}${name}(${parameters});\n`}static ${result}(*volatile call_${role})(${parameters}) = ${name};\n`;
}

function literal(value: bigint): string {
  return value < 2n ** 31n ? String(value) : `(size_t)${value < 2n ** 64n ? value : 2n ** 64n - 1n}ull`;
}

function statement(op: Operation, dialect: CDialect | undefined): string {
  const { name, effect, fields, namesBlock } = CALLS[op.kind];
  const own = dialect?.statements[name];
  if (own) return own(op);
  if (!namesBlock) return effect === "ends-request" ? "free_all();" : "call_free(NULL);";
  if (effect === "resizes" && op.size === 0 && !dialect?.resizesToZero)
    return "// a realloc that this allocator is not given";
  const macro = op.kind === Op.alloc ? "MALLOC" : name.replace(/[A-Z]/g, "_$&").toUpperCase();
  const values = fields.map((field) => literal(field === "size" ? exactSize(op) : BigInt(op.detail)));
  return `${macro}(${[op.id, ...values].join(", ")});`;
}

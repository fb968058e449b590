import type { StoredCase } from "../../corpus/case-format.ts";
import { exactSize, Op, type Operation } from "../../properties/case.ts";
import { InputError } from "../../properties/errors.ts";
import { C_CHECKS, C_PHP_HEAP } from "./c-checks.ts";
import { denseOperations, headline } from "./common.ts";

type Symbols = Readonly<Record<string, string | undefined>>;

const SIGNATURES: Readonly<Record<string, readonly [result: string, parameters: string]>> = {
  malloc: ["void *", "size_t"],
  free: ["void ", "void *"],
  realloc: ["void *", "void *, size_t"],
  calloc: ["void *", "size_t, size_t"],
  alignedAlloc: ["void *", "size_t, size_t"],
  usableSize: ["size_t ", "void *"],
};
const PHP_SYMBOLS: Symbols = { malloc: "php_malloc", free: "php_free", realloc: "php_realloc", calloc: "php_calloc" };
const ROLES: Readonly<Record<number, string>> = {
  [Op.realloc]: "realloc",
  [Op.reallocNull]: "realloc",
  [Op.calloc]: "calloc",
  [Op.alignedAlloc]: "alignedAlloc",
};

export function* cProgram(stored: StoredCase, given: Symbols): Generator<string> {
  const { labels, config } = stored;
  const isPhp = labels.target === "php" || labels.target === "php-differential";
  const symbols = isPhp ? PHP_SYMBOLS : given;
  const { operations, blockCount } = denseOperations(stored);
  const used = new Set(["malloc", "free", "usableSize", ...operations.map(({ kind }) => ROLES[kind])]);
  const roles = Object.keys(SIGNATURES).filter((role) => used.has(role) && symbols[role] !== undefined);
  const badName = roles.map((role) => symbols[role] as string).find((name) => !/^[A-Za-z_]\w*$/.test(name));
  if (badName !== undefined)
    throw new InputError(`${JSON.stringify(badName)} is not a C name; give the right one with --prefix or --malloc`);
  const build = isPhp
    ? "cc repro.c -lphp8.2 && ./a.out"
    : "cc repro.c allocator.c && ./a.out    (or link with ./liballocator.so)";
  yield `${[...headline(stored), `Build and run: ${build}`].map((line) => `// ${line}\n`).join("")}
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define BLOCKS ${blockCount + 1}
#define ALIGNMENT ${isPhp ? 8 : (labels.alignment ?? 8)}
${isPhp ? C_PHP_HEAP : ""}
// Calls go through volatile pointers, so that the compiler can neither remove them nor assume what they return.
${roles.map((role) => declare(role, symbols[role] as string, isPhp)).join("")}#define USABLE_SIZE(pointer, size) ${roles.includes("usableSize") ? "call_usableSize(pointer)" : "(size)"}
${C_CHECKS}
static void calls(void) {
`;
  if (isPhp && (config.memoryLimit ?? -1) > 0) yield `  zend_set_memory_limit(${config.memoryLimit});\n`;
  for (const op of operations) yield `  ${statement(op, roles, isPhp)}\n`;
  yield `}

int main(void) {
  start();
${isPhp ? "  php_start();\n" : ""}  ${config.repeat ? `repeat(calls, ${config.repeat}L);` : "calls();\n  check_all();"}
${labels.largestBlock ? `  expect_coalesced(${labels.largestBlock}u);\n` : ""}${isPhp ? "  zend_mm_shutdown(heap, 1, 1);\n" : ""}  fputs("ok\\n", stderr);
  return 0;
}
`;
}

function declare(role: string, name: string, isDefined: boolean): string {
  const [result, parameters] = SIGNATURES[role];
  return `${isDefined ? "" : `${result}${name}(${parameters});\n`}static ${result}(*volatile call_${role})(${parameters}) = ${name};\n`;
}

function statement(op: Operation, roles: readonly string[], isPhp: boolean): string {
  const { kind, id, detail } = op;
  const literal = (value: bigint): string =>
    value < 2n ** 31n ? String(value) : `(size_t)${value < 2n ** 64n ? value : 2n ** 64n - 1n}ull`;
  const size = literal(exactSize(op));
  const has = roles.includes(ROLES[kind]);
  if (kind === Op.free) return `FREE(${id});`;
  if (kind === Op.realloc)
    return has && (op.size > 0 || isPhp) ? `REALLOC(${id}, ${size});` : "// a realloc that this allocator is not given";
  if (kind === Op.calloc)
    return has
      ? `CALLOC(${id}, ${literal(BigInt(detail))}, ${size});`
      : `MALLOC(${id}, ${literal(BigInt(detail) * exactSize(op))});`;
  if (kind === Op.alignedAlloc && has) return `ALIGNED_ALLOC(${id}, ${detail}, ${size});`;
  if (kind === Op.reallocNull && has) return `REALLOC_NULL(${id}, ${size});`;
  if (kind <= Op.reallocNull) return `MALLOC(${id}, ${size});`;
  if (kind === Op.freeNull) return "call_free(NULL);";
  if (kind === Op.reset || kind === Op.bailout)
    return isPhp ? "forget_all(), zend_mm_shutdown(heap, 0, 1);" : "free_all();";
  if (!isPhp) return "// a call that only a Zend heap has";
  return kind === Op.gc
    ? 'fprintf(stderr, "gc collected %zu bytes\\n", zend_mm_gc(heap));'
    : `zend_set_memory_limit((size_t)${op.size}ll);`;
}

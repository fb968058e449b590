import { CALLS, type CallName, Op } from "../../cases/calls/table.ts";
import { InputError } from "../../cases/errors.ts";
import { FIELDS } from "../../cases/json.ts";
import type { Operation } from "../../cases/operation.ts";
import type { StoredCase } from "../../corpus/case-format.ts";
import { denseOperations, headline } from "./common.ts";
import type { Dialects } from "./dialect.ts";
import { TYPESCRIPT_CHECKS } from "./typescript-checks.ts";

type Symbols = Readonly<Record<string, string | undefined>>;

const PLAYED: readonly CallName[] = [
  "alloc",
  "calloc",
  "alignedAlloc",
  "reallocNull",
  "realloc",
  "free",
  "freeNull",
  "reset",
  "gc",
  "setLimit",
];

/** The program has no type syntax, so that a Node too old to strip types runs it too, as a .mjs file. */
export function* typeScriptProgram(
  stored: StoredCase,
  symbols: Symbols,
  targetFile: string | undefined,
  builtIn: Dialects["ts"],
): Generator<string> {
  const { labels, config } = stored;
  const isOurs = builtIn !== undefined;
  if (targetFile !== undefined && !isOurs && !/\.([cm]?[jt]s|wasm)$/.test(targetFile)) {
    throw new InputError(`A TypeScript program can load a module or a .wasm file, not ${targetFile}. Use --as c`);
  }
  const usage = `Run: node repro.ts${isOurs ? "" : " [TARGET]"}    (before Node 22.18, name it repro.mjs)`;
  yield `${["@ts-nocheck", ...headline(stored), usage].map((line) => `// ${line}\n`).join("")}import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { readFileSync } from "node:fs";
import { runInNewContext } from "node:vm";

function calls() {
`;
  for (const op of denseOperations(stored, (name) => PLAYED.includes(name)).operations) yield `  ${statement(op)}\n`;
  yield `}

const ROUNDS = ${config.repeat ?? 0};
const LARGEST_BLOCK = ${labels.largestBlock ?? 0};
const FILE = process.argv[2] ?? ${JSON.stringify(isOurs ? undefined : targetFile)};
${builtIn?.(config) ?? ""}
async function loadTarget() {
  if (FILE === undefined) ${isOurs ? "return loadBuiltIn();" : 'throw new Error("Name the target module or .wasm file as the argument");'}
  if (!FILE.endsWith(".wasm")) return (await import(pathToFileURL(resolve(FILE)).href)).default;
  const imports = new Proxy({}, { get: () => new Proxy({}, { get: () => () => 0 }) });
  const { exports } = (await WebAssembly.instantiate(readFileSync(FILE), imports)).instance;
  (exports._initialize ?? exports.__wasm_call_ctors)?.();
  const wasm = { memory: () => exports.memory.buffer };
  for (const [role, name] of Object.entries(${JSON.stringify(symbols)})) {
    if (exports[name]) wasm[role === "malloc" ? "alloc" : role] = (...values) => exports[name](...values) >>> 0;
  }
  return { alignment: ${labels.alignment ?? 8}, weakAlignment: true, nullPointers: true, create: () => wasm };
}
${TYPESCRIPT_CHECKS}`;
}

function statement(op: Operation): string {
  const { name, effect, fields, namesBlock } = CALLS[op.kind];
  const values = [...(namesBlock ? [op.id] : []), ...fields.map((field) => op[FIELDS[field].column])].join(", ");
  if (effect === "ends-request") return "reset();";
  if (op.kind === Op.freeNull) return "if (target.nullPointers) heap.free(0);";
  return namesBlock ? `${name}(${values});` : `heap.${name}?.(${values});`;
}

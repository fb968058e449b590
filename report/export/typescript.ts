import type { Functions } from "../../cases/calls/signature.ts";
import { CALLS, type CallName, callsMadeBy } from "../../cases/calls/table.ts";
import { InputError } from "../../cases/errors.ts";
import { FIELDS } from "../../cases/json.ts";
import { type Operation, turnInto } from "../../cases/operation.ts";
import type { StoredCase } from "../../corpus/case-format.ts";
import { ROOMY_ARENA_BYTES } from "./c-arena.ts";
import { commentOf, denseOperations, type Exported, headline, settingsLeftOut } from "./common.ts";
import type { TypeScriptDialect } from "./dialect.ts";
import { TYPESCRIPT_CHECKS } from "./typescript-checks.ts";

const PLAYED: readonly CallName[] = [
  ...(["alloc", "calloc", "alignedAlloc", "reallocNull", "realloc", "alignedRealloc", "rezalloc"] as const),
  ...(["free", "freeSized", "freeNull", "reset", "poke", "gc", "setLimit"] as const),
];

/** The program has no type syntax, so that a Node too old to strip types runs it too, as a .mjs file. */
export function typeScriptProgram(
  stored: StoredCase,
  functions: Functions,
  targetFile: string | undefined,
  builtIn: TypeScriptDialect | undefined,
): Exported {
  const { labels, config } = stored;
  const isOurs = builtIn !== undefined;
  if (targetFile !== undefined && !isOurs && !/\.([cm]?[jt]s|wasm)$/.test(targetFile)) {
    throw new InputError(`A TypeScript program can load a module or a .wasm file, not ${targetFile}. Use --as c`);
  }
  const madeAs = callsMadeBy((name) => PLAYED.includes(name));
  const { operations } = denseOperations(stored);
  const unplayed = new Set(operations.flatMap(({ kind }) => (madeAs[kind] < 0 ? CALLS[kind].name : [])));
  const named = operations.some(({ via }) => via !== "") ? ["of any but the usual functions"] : [];
  const repeated =
    builtIn?.settings ?? (functions.create ? ["arenaSize", "arenaOffset", "arenaFill"] : ["memoryPages"]);
  const leftOut = settingsLeftOut(stored, repeated, [...unplayed, ...named]);
  const usage = `Run: node repro.ts${isOurs ? "" : " [TARGET]"}    (before Node 22.18, name it repro.mjs)`;

  function* text(): Generator<string> {
    yield `${commentOf(["@ts-nocheck", ...headline(stored, leftOut), usage])}import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { readFileSync } from "node:fs";
import { runInNewContext } from "node:vm";

function calls() {
`;
    for (const op of operations) {
      const kind = madeAs[op.kind];
      if (kind >= 0) yield `  ${statement(kind === op.kind ? op : turnInto(op, kind))}\n`;
    }
    yield `}

const ROUNDS = ${config.repeat ?? 0};
const LARGEST_BLOCK = ${labels.largestBlock ?? 0};
const PROMISES = ${JSON.stringify(labels.promises ?? {})};
const FILE = process.argv[2] ?? ${JSON.stringify(isOurs ? undefined : targetFile)};
${builtIn?.loader(config) ?? ""}
async function loadTarget() {
  if (FILE === undefined) ${isOurs ? "return loadBuiltIn();" : 'throw new Error("Name the target module or .wasm file as the argument");'}
  return FILE.endsWith(".wasm") ? loadWasm() : (await import(pathToFileURL(resolve(FILE)).href)).default;
}
${wasmLoader(stored, functions)}${TYPESCRIPT_CHECKS}`;
  }
  return { text: text(), leftOut };
}

function wasmLoader({ labels, config }: StoredCase, functions: Functions): string {
  const usual = Object.entries(functions).map(([name, [first]]) => [name, [first.symbol, ...first.parameters]]);
  const { arenaSize = ROOMY_ARENA_BYTES, arenaOffset = 0, arenaFill = 0, memoryPages = 0 } = config;
  const grow = `
  exports.memory.grow(Math.max(0, ${memoryPages} - exports.memory.buffer.byteLength / 65536));`;
  const create = `
  const start = (Math.ceil(exports.memory.buffer.byteLength / 2 ** 20) + 1) * 2 ** 20 + ${arenaOffset};
  exports.memory.grow(Math.ceil((start + ${arenaSize} - exports.memory.buffer.byteLength) / 65536));
  const arena = new Uint8Array(exports.memory.buffer, start, ${arenaSize});
  for (let i = 0; i < Math.min(arena.length, 2 ** 21); i++) arena[i] = ${arenaFill === "noise" ? "Math.imul(i + 1, 0x9e3779b1) >>> 24" : arenaFill};
  handle = wasm.create(start, arena.length);
  if (handle === 0) console.error("ok: the allocator refuses this arena"), process.exit(0);
  wasm.inside = [start, start + arena.length];`;
  return `
async function loadWasm() {
  const imports = new Proxy({}, { get: () => new Proxy({}, { get: () => () => 0 }) });
  const { exports } = (await WebAssembly.instantiate(readFileSync(FILE), imports)).instance;
  (exports._initialize ?? exports.__wasm_call_ctors)?.();${memoryPages > 0 ? grow : ""}
  const wasm = { memory: () => exports.memory.buffer };
  let handle = 0;
  // The arguments that each of a heap's functions gets, and then those that the module's functions take.
  const given = { create: "start size", alloc: "size", calloc: "count size", alignedAlloc: "alignment size", reallocNull: "size", realloc: "block size oldSize alignment", rezalloc: "block size", alignedRealloc: "block oldSize alignment size", free: "block oldSize alignment", freeSized: "block oldSize alignment", usableSize: "block", poke: "choice" };
  for (const [name, [symbol, ...roles]] of Object.entries(${JSON.stringify(Object.fromEntries(usual))})) {
    const valueOf = (role, values) => (role === "heap" ? handle : typeof role === "number" ? role : (values[given[name]?.split(" ").indexOf(role)] ?? Number(role === "count")));
    if (exports[symbol] && !roles.includes("out")) wasm[name] = (...values) => exports[symbol](...roles.map((role) => valueOf(role, values))) >>> 0;
  }
  const { check, calloc } = wasm;
  if (calloc && ${!functions.calloc?.[0].parameters.includes("count")}) wasm.calloc = (count, size) => calloc(1, Math.min(count * size, 2 ** 32 - 1));
  wasm.check = check && (() => check() === 0);
  wasm.init?.();${functions.create ? create : ""}
  return { alignment: ${labels.alignment ?? 8}, weakAlignment: true, isOwn: true, maxSize: 2 ** 32 - 1, create: () => wasm };
}
`;
}

function statement(op: Operation): string {
  const { name, effect, fields, namesBlock } = CALLS[op.kind];
  const values = [...(namesBlock ? [op.id] : []), ...fields.map((field) => op[FIELDS[field].column])];
  if (effect === "ends-request") return "reset();";
  return namesBlock ? `${name}(${values.join(", ")});` : `onHeap(${[`"${name}"`, ...values].join(", ")});`;
}

import type { StoredCase } from "../../corpus/case-format.ts";
import { Op, type Operation } from "../../properties/case.ts";
import { InputError } from "../../properties/errors.ts";
import { denseOperations, headline } from "./common.ts";
import { TYPESCRIPT_CHECKS } from "./typescript-checks.ts";

type Symbols = Readonly<Record<string, string | undefined>>;

/** The program has no type syntax, so that a Node too old to strip types runs it too, as a .mjs file. */
export function* typeScriptProgram(
  stored: StoredCase,
  symbols: Symbols,
  targetFile: string | undefined,
): Generator<string> {
  const { labels, config } = stored;
  const isOurs = (targetFile ?? labels.target ?? "zendmm") === "zendmm";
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
  for (const op of denseOperations(stored).operations) yield `  ${statement(op)}\n`;
  yield `}

const ROUNDS = ${config.repeat ?? 0};
const LARGEST_BLOCK = ${labels.largestBlock ?? 0};
const FILE = process.argv[2] ?? ${JSON.stringify(isOurs ? undefined : targetFile)};
${isOurs ? zendLoader(stored) : ""}
async function loadTarget() {
  if (FILE === undefined) ${isOurs ? "return loadZend();" : 'throw new Error("Name the target module or .wasm file as the argument");'}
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

function zendLoader({
  config: { segmentSize, memoryLimit, capacity, storage, debug, useZendAlloc },
}: StoredCase): string {
  return `
async function loadZend() {
  const { createHeap, Bailout } = await import("allocheck/zendmm");
  const zend = createHeap(${JSON.stringify({ segmentSize, memoryLimit, capacity, storage, debug, useZendAlloc })});
  const refusing = (name) => (...values) => {
    try {
      return zend[name](...values);
    } catch (error) {
      if (error instanceof Bailout) return 0;
      throw error;
    }
  };
  const names = { alloc: "emalloc", calloc: "ecalloc", realloc: "erealloc", free: "efree", usableSize: "blockSize", reset: "reset", gc: "gc", setLimit: "setLimit", dispose: "verify" };
  const functions = Object.fromEntries(Object.entries(names).map(([role, name]) => [role, refusing(name)]));
  return { reallocZero: "keeps", nullPointers: true, create: () => ({ memory: () => zend.bytes.buffer, ...functions }) };
}
`;
}

function statement({ kind, id, size, detail }: Operation): string {
  if (kind === Op.free) return `free(${id});`;
  if (kind === Op.realloc) return `realloc(${id}, ${size});`;
  if (kind === Op.calloc) return `calloc(${id}, ${detail}, ${size});`;
  if (kind === Op.alignedAlloc) return `alignedAlloc(${id}, ${detail}, ${size});`;
  if (kind === Op.reallocNull) return `reallocNull(${id}, ${size});`;
  if (kind < Op.reallocNull) return `alloc(${id}, ${size});`;
  if (kind === Op.freeNull) return "if (target.nullPointers) heap.free(0);";
  if (kind === Op.reset || kind === Op.bailout) return "reset();";
  return kind === Op.gc ? "heap.gc?.();" : `heap.setLimit?.(${size});`;
}

/* Finds an allocator's functions among the names that a library or module defines. */
import type { CallName } from "../../cases/calls/table.ts";
import { InputError } from "../../cases/errors.ts";
import { flagFor, NAME_OPTIONS, type NameOption, type TargetSpec } from "../spec.ts";
import { type Functions, parseSignature, type Query, type Signature } from "./signature.ts";

type Table = Readonly<Partial<Record<CallName | Query, readonly string[]>>>;

/** The functions of an adapter, after `allocheck_`. The first that is defined is used. */
const ADAPTER: Table = {
  create: ["create(start, size)"],
  init: ["init()"],
  addRegion: ["add_region(heap, start, size)"],
  alloc: ["malloc(heap, size)"],
  calloc: ["calloc(heap, count, size)"],
  alignedAlloc: ["aligned_alloc(heap, alignment, size)"],
  realloc: ["realloc(heap, block, size)"],
  alignedRealloc: ["aligned_realloc(heap, block, oldSize, alignment, size)"],
  rezalloc: ["rezalloc(heap, block, size)"],
  free: ["free(heap, block)", "free_sized(heap, block, oldSize, alignment)"],
  freeSized: ["free_sized(heap, block, oldSize, alignment)"],
  usableSize: ["usable_size(heap, block)"],
  liveBlocks: ["live_blocks(heap)"],
  heapNew: ["heap_new(heap)"],
  heapDelete: ["heap_delete(heap)"],
  heapDestroy: ["heap_destroy(heap)"],
  check: ["check(heap)"],
  poke: ["poke(heap, choice)"],
};

/** The usual names, after a prefix. The first that is defined is used. */
const USUAL: Readonly<Record<NameOption, readonly string[]>> = {
  malloc: ["malloc(size)", "alloc(size)"],
  free: ["free(block)"],
  realloc: ["realloc(block, size)"],
  calloc: ["calloc(count, size)"],
  alignedAlloc: ["aligned_alloc(alignment, size)", "memalign(alignment, size)"],
  usableSize: ["malloc_usable_size(block)", "usable_size(block)"],
};

type Has = (symbol: string) => boolean;

/** An adapter's functions win. Otherwise all are sought under the first prefix that has a malloc. */
export function findFunctions(spec: TargetSpec, usualPrefixes: readonly string[], has: Has): Functions {
  const functions = has("allocheck_malloc") ? findAdapter(spec, has) : findUsual(spec, usualPrefixes, has);
  if (spec.init === undefined) return functions;
  if (has(spec.init)) return { ...functions, init: [{ symbol: spec.init, parameters: [] }] };
  throw new InputError(`${spec.target} does not itself define ${spec.init}, which --init names`);
}

/** The symbols under the names that a case file's `symbols` label has for them. */
export function symbolsOf(functions: Functions): Record<string, string> {
  const entries = NAME_OPTIONS.map((option) => [option, functions[option === "malloc" ? "alloc" : option]?.[0].symbol]);
  return Object.fromEntries(entries.filter(([, symbol]) => symbol !== undefined));
}

function firstDefined(prefix: string, texts: readonly string[], has: Has): Signature | undefined {
  const signatures = texts
    .map(parseSignature)
    .map(({ symbol, parameters }) => ({ symbol: prefix + symbol, parameters }));
  return signatures.find(({ symbol }) => has(symbol));
}

function findAdapter({ target }: TargetSpec, has: Has): Functions {
  const found = Object.entries(ADAPTER).map(([name, texts]) => [name, firstDefined("allocheck_", texts, has)] as const);
  const functions: Functions = Object.fromEntries(found.flatMap(([name, first]) => (first ? [[name, [first]]] : [])));
  if (functions.free) return functions;
  throw new InputError(`${target} defines allocheck_malloc, but neither allocheck_free nor allocheck_free_sized`);
}

function findUsual(spec: TargetSpec, usualPrefixes: readonly string[], has: Has): Functions {
  const prefixes = spec.prefix === undefined ? usualPrefixes : [spec.prefix];
  // With --malloc my_malloc, a plain calloc may belong to another allocator, so the rest are sought under my_ too.
  const implied = spec.prefix === undefined ? spec.malloc?.replace(/m?alloc$/, "") : undefined;
  const prefix = implied ?? prefixes.find((candidate) => firstDefined(candidate, USUAL.malloc, has)) ?? prefixes[0];
  const find = (option: NameOption): Signature[] | undefined => {
    const symbol = spec[option];
    if (symbol !== undefined && !has(symbol))
      throw new InputError(`${spec.target} does not itself define ${symbol}, which ${flagFor(option)} names`);
    const signature = symbol
      ? { ...parseSignature(USUAL[option][0]), symbol }
      : firstDefined(prefix, USUAL[option], has);
    return signature && [signature];
  };
  const { malloc, ...others } = Object.fromEntries(NAME_OPTIONS.map((option) => [option, find(option)]));
  const missing = malloc === undefined ? "malloc" : others.free === undefined ? "free" : undefined;
  if (missing !== undefined) {
    throw new InputError(
      `${spec.target} does not itself define ${prefix}${missing}. Name its functions with --prefix, or with --malloc and --free`,
    );
  }
  // C's functions take null pointers.
  const all = { ...others, alloc: malloc, reallocNull: others.realloc, freeNull: others.free };
  return Object.fromEntries(Object.entries(all).filter(([, signatures]) => signatures !== undefined));
}

/* Finds an allocator's functions among the names that a library or module defines. */
import {
  type Functions,
  madeMask,
  type Need,
  parseSignature,
  QUERIES,
  type Signature,
  takenMask,
  viaNameOf,
} from "../../cases/calls/signature.ts";
import { callNamed } from "../../cases/calls/table.ts";
import { InputError } from "../../cases/errors.ts";
import type { Untried } from "../../cases/target-info.ts";
import { flagFor, NAME_OPTIONS, type NameOption, type TargetSpec } from "../spec.ts";
import { ADAPTER, CPP, GLOBAL_ALLOC, JEMALLOC, STANDARD, type Table, VENDORS } from "./catalog.ts";

/** The plainest names, after a prefix. The first that is defined is used. */
const USUAL: Readonly<Record<NameOption, readonly string[]>> = {
  malloc: ["malloc(size)", "alloc(size)"],
  free: ["free(block)"],
  realloc: ["realloc(block, size)"],
  calloc: ["calloc(count, size)"],
  alignedAlloc: ["aligned_alloc(alignment, size) makes=aligned", "memalign(alignment, size) makes=other"],
  usableSize: ["malloc_usable_size(block)", "usable_size(block)"],
};
/** Names that suggest a call on blocks. */
const BLOCK_FUNCTION = /^_Z[nd][walr]|^(?!_).*(allocx?|allocarray|memalign|free)(_(aligned|sized?|at|small))*$/;
const SHOWN_UNUSED = 8;

type Has = (symbol: string) => boolean;
type Entry = readonly [name: keyof Functions, signature: Signature];

/** For a caller that cannot choose a function by its block: those that suit any. */
export function findFunctions(spec: TargetSpec, usualPrefixes: readonly string[], has: Has): Functions {
  const suitsAny = ([name, signature]: Entry): boolean => {
    const { takes, needs = [], parameters } = signature;
    const isPlain = parameters.every((role) => !["flags", "bit", "scratch", "text"].includes(String(role)));
    const isOfFirstHeap = needs.every((need) => need === "firstHeap") && !callNamed(name)?.namesHeap;
    const isFreeable = takes === undefined && (madeMask(signature) & takenMask({ symbol: "", parameters })) !== 0;
    return signature.symbol.startsWith("allocheck_") || (isPlain && isOfFirstHeap && isFreeable);
  };
  const entries = findEntries(spec, usualPrefixes, has).filter(suitsAny);
  return grouped(
    entries.map(([name, one]) => [name, one.needs?.includes("firstHeap") ? { ...one, needs: undefined } : one]),
  );
}

/** An adapter's functions win. Otherwise all are sought under the first prefix that has a malloc. */
export function findAllFunctions(spec: TargetSpec, usualPrefixes: readonly string[], has: Has): Functions {
  return grouped(findEntries(spec, usualPrefixes, has));
}

/** The symbols under the names that a case file's `symbols` label has for them. */
export function symbolsOf(functions: Functions): Record<string, string> {
  const entries = NAME_OPTIONS.map((option) => {
    const usual = parseSignature(USUAL[option][0]).parameters.join();
    const signatures = functions[option === "malloc" ? "alloc" : option] ?? [];
    return [option, signatures.find(({ parameters }) => parameters.join() === usual)?.symbol];
  });
  return Object.fromEntries(entries.filter(([, symbol]) => symbol !== undefined));
}

/** `exported` are the names of all the target's functions. */
export function unusedFunctions(functions: Functions, exported: readonly string[]): Untried[] {
  const used = Object.values(functions).flatMap((signatures) => signatures.map(({ symbol }) => symbol));
  const unused = exported.filter((name) => BLOCK_FUNCTION.test(name) && !used.includes(name));
  if (unused.length === 0 || used[0].startsWith("allocheck_")) return [];
  // Those that only repeat a used one under another prefix say least.
  const rank = (name: string): number =>
    Number(name.startsWith("_Z")) + 2 * Number(used.some((other) => other.endsWith(name) || name.endsWith(other)));
  const shown = unused.sort((a, b) => rank(a) - rank(b) || a.length - b.length || (a < b ? -1 : 1));
  const more = unused.length > SHOWN_UNUSED ? ` and ${unused.length - SHOWN_UNUSED} more` : "";
  return [{ what: `its functions ${shown.slice(0, SHOWN_UNUSED).join(", ")}${more}`, how: "an adapter" }];
}

function findEntries(spec: TargetSpec, usualPrefixes: readonly string[], has: Has): Entry[] {
  const entries = has("allocheck_malloc")
    ? findAdapter(spec, has)
    : has("allocheck_rust_alloc")
      ? findGlobalAllocator(has)
      : findUsual(spec, usualPrefixes, has);
  if (spec.init === undefined) return entries;
  if (has(spec.init)) return [["init", { symbol: spec.init, parameters: [] }], ...entries];
  throw new InputError(`${spec.target} does not itself define ${spec.init}, which --init names`);
}

/** A query has one function, and a call has each just once. */
function grouped(entries: readonly Entry[]): Functions {
  const functions: Partial<Record<keyof Functions, Signature[]>> = {};
  for (const [name, signature] of entries) {
    const known = functions[name] ?? [];
    const isQuery = (QUERIES as readonly string[]).includes(name);
    if (!known.some((other) => isQuery || viaNameOf(other) === viaNameOf(signature)))
      functions[name] = [...known, signature];
  }
  return functions;
}

function definedIn(table: Table, prefix: string, has: Has): Entry[] {
  return Object.entries(table).flatMap(([name, texts]) =>
    texts
      .map((text): Entry => [name as keyof Functions, parseSignature(prefix + text)])
      .filter(([, { symbol, after = symbol }]) => has(symbol) && has(after)),
  );
}

function findAdapter({ target }: TargetSpec, has: Has): Entry[] {
  const entries = definedIn(ADAPTER, "allocheck_", has);
  if (!entries.some(([name]) => name === "free"))
    throw new InputError(`${target} defines allocheck_malloc, but neither allocheck_free nor allocheck_free_sized`);
  return entries.filter(([name], at) => entries.findIndex(([other]) => other === name) === at);
}

/** A crate may add an adapter's functions that have no blocks to do with. */
function findGlobalAllocator(has: Has): Entry[] {
  const { create, addRegion, usableSize, liveBlocks, check, poke } = ADAPTER;
  return [
    ...definedIn(GLOBAL_ALLOC, "", has),
    ...definedIn({ create, addRegion, usableSize, liveBlocks, check, poke }, "allocheck_", has),
  ];
}

function findUsual(spec: TargetSpec, usualPrefixes: readonly string[], has: Has): Entry[] {
  const firstDefined = (prefix: string, option: NameOption): Signature | undefined =>
    USUAL[option].map((text) => parseSignature(prefix + text)).find(({ symbol }) => has(symbol));
  const prefixes = spec.prefix === undefined ? usualPrefixes : [spec.prefix];
  // With --malloc my_malloc, a plain calloc may belong to another allocator, so the rest are sought under my_ too.
  const implied = spec.prefix === undefined ? spec.malloc?.replace(/m?alloc$/, "") : undefined;
  const prefix = implied ?? prefixes.find((candidate) => firstDefined(candidate, "malloc")) ?? prefixes[0];
  const find = (option: NameOption): Signature | undefined => {
    const [symbol, usual] = [spec[option], firstDefined(prefix, option)];
    if (symbol !== undefined && !has(symbol))
      throw new InputError(`${spec.target} does not itself define ${symbol}, which ${flagFor(option)} names`);
    if (symbol === undefined || symbol === usual?.symbol) return usual;
    const { parameters } = parseSignature(USUAL[option][0]);
    return { symbol, parameters, ...(option === "alignedAlloc" && { makes: "other" }) };
  };
  const { malloc, ...others } = Object.fromEntries(NAME_OPTIONS.map((option) => [option, find(option)]));
  const missing = malloc === undefined ? "malloc" : others.free === undefined ? "free" : undefined;
  if (missing !== undefined) {
    throw new InputError(
      `${spec.target} does not itself define ${prefix}${missing}. Name its functions with --prefix, or with --malloc and --free`,
    );
  }
  // C's functions take null pointers.
  const all = { alloc: malloc, ...others, reallocNull: others.realloc, freeNull: others.free };
  const usual = Object.entries(all).flatMap(([name, found]) => (found ? [[name, found] as Entry] : []));
  // Under a free of the user's choice, the prefix's other functions may be another allocator's.
  if (others.free?.symbol !== `${prefix}free`) return usual;
  return withExtensions(usual, prefix, prefix === "" || usualPrefixes.includes(prefix), has);
}

function withExtensions(usual: readonly Entry[], prefix: string, servesCpp: boolean, has: Has): Entry[] {
  const vendor = VENDORS.find((known) => [known.prefix, ""].includes(prefix) && has(`${known.prefix}malloc`));
  const found = [
    ...usual,
    ...definedIn(STANDARD, prefix, has),
    ...definedIn(JEMALLOC, prefix, has),
    ...definedIn(vendor?.table ?? {}, "", has),
    ...definedIn(servesCpp ? CPP : {}, "", has),
  ];
  const takesHeap = ({ parameters }: Signature): boolean => parameters.includes("heap");
  const hasForHeaps = (call: string): boolean => found.some(([name, one]) => name === call && takesHeap(one));
  const hasHeaps = hasForHeaps("alloc") && found.some(([name]) => name === "heapNew");
  const freers = found.flatMap(([name, signature]) => (name === "free" && !signature.needs ? signature : []));
  const freeable = freers.reduce((mask, signature) => mask | takenMask(signature), 0);
  return found.flatMap(([name, signature]): Entry[] => {
    const call = callNamed(name);
    if (call?.namesHeap) return hasHeaps ? [[name, signature]] : [];
    if (!call?.namesBlock) return [[name, signature]];
    if ((takesHeap(signature) && !hasHeaps) || (madeMask(signature) & freeable) === 0) return [];
    const needs: Need[] = [...(signature.needs ?? [])];
    // A function without a heap would move a block to the first one.
    if (takesHeap(signature)) needs.push("furtherHeap");
    else if (hasHeaps && (call.asksForBytes || hasForHeaps("free"))) needs.push("firstHeap");
    if (vendor?.alignsToPagesOnly && call.hasAlignment) needs.push("pageAlignment");
    return [[name, needs.length > 0 ? { ...signature, needs } : signature]];
  });
}

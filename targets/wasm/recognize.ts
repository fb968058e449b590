/* Finds a module's allocator, by the names and shapes of its exports. */

import type { Functions, Signature } from "../../cases/calls/signature.ts";
import { InputError } from "../../cases/errors.ts";
import { findFunctions } from "../c/names.ts";
import { layoutPromises } from "../c/promises.ts";
import { NAME_OPTIONS, type TargetSpec } from "../spec.ts";
import { COLLECTED, scriptRuntime } from "./collected.ts";
import type { Convention } from "./convention.ts";
import { canonicalConvention, type LayoutNames, layoutConvention, parametersOf } from "./layouts.ts";
import type { Module } from "./module.ts";
import { candidatesAmong, findByTrial } from "./trial.ts";

/** Plain C, Emscripten's two spellings, dlmalloc's own, and AssemblyScript's. */
const PREFIXES = ["", "_", "emscripten_builtin_", "dl", "__"];
const ALLOC_NAME = /^(.*?)(?<!de|re)(?:m?alloc|allocate)(.*)$/i;
const SHOWN_CANDIDATES = 4;

export function recognize(module: Module, spec: TargetSpec): Convention {
  if (module.shapeOf("allocheck_malloc") || module.shapeOf("allocheck_rust_alloc")) return cConvention(module, spec);
  const isNamed = spec.prefix !== undefined || spec.malloc !== undefined;
  const found = isNamed
    ? (withNames(module, spec, namedBy(module, spec)) ?? cConvention(module, spec))
    : (underUsualPrefix(module, spec) ??
      wasmBindgen(module, spec) ??
      scriptRuntime(module) ??
      canonical(module, spec) ??
      underOtherNames(module, spec));
  if (found === undefined) throw unrecognized(module);
  return found;
}

/** A shape that C's malloc and free do not have means that they are called as Rust's are. */
function withNames(module: Module, spec: TargetSpec, names: LayoutNames | undefined): Convention | undefined {
  if (names === undefined) return undefined;
  const [allocCount, freeCount] = (["alloc", "free"] as const).map(
    (call) => parametersOf(module, call, names[call])?.length,
  );
  if (allocCount === undefined || freeCount === undefined) return undefined;
  if (freeCount === 1 && (allocCount === 1 || takesClass(module, names.alloc)))
    return cConvention(module, { ...spec, malloc: names.alloc, free: names.free });
  // Any other second argument may as well be a heap's handle, unless the user has said otherwise.
  const isSure = allocCount === 1 || freeCount === 3 || spec.malloc !== undefined;
  return isSure ? layoutConvention(module, names, spec.alignment) : undefined;
}

/** AssemblyScript's did before 0.18. Left out, it is 0: a plain buffer. */
function takesClass({ toolchain }: Module, symbol: string): boolean {
  return toolchain === "assemblyscript" && symbol === "__alloc";
}

function namedBy(module: Module, { prefix = "", malloc, free, realloc }: TargetSpec): LayoutNames | undefined {
  const alloc =
    malloc ?? ["malloc", "alloc", "allocate"].map((name) => prefix + name).find((name) => module.shapeOf(name));
  const kin = alloc === undefined ? undefined : kinOf(module, alloc);
  return kin && { alloc: kin.alloc, free: free ?? kin.free, realloc: realloc ?? kin.realloc };
}

/** The functions whose names differ from an allocating one's in the verb alone. */
function kinOf(module: Module, alloc: string): LayoutNames {
  const [, before = "", after = ""] = ALLOC_NAME.exec(alloc) ?? [];
  const named = (...verbs: string[]): string | undefined =>
    [...module.functionNames, ...module.trueNames].find((name) =>
      verbs.some((verb) => name.toLowerCase() === (before + verb + after).toLowerCase()),
    );
  return { alloc, free: named("free", "dealloc", "deallocate"), realloc: named("realloc", "reallocate") };
}

function underUsualPrefix(module: Module, spec: TargetSpec): Convention | undefined {
  for (const prefix of PREFIXES) {
    const names = namedBy(module, { ...spec, prefix });
    const found = names?.alloc.endsWith("allocate") ? undefined : withNames(module, { ...spec, prefix }, names);
    if (found) return found;
  }
  return undefined;
}

function wasmBindgen(module: Module, { alignment }: TargetSpec): Convention | undefined {
  const alloc = module.functionNames.find((name) => name.startsWith("__wbindgen_malloc"));
  const numbered = module.functionNames.filter((name) => name.startsWith("__wbindgen_export"));
  const names = alloc === undefined ? findByTrial(module, numbered) : kinOf(module, alloc);
  return names && layoutConvention(module, names, alignment);
}

function canonical(module: Module, { alignment }: TargetSpec): Convention | undefined {
  const realloc = ["cabi_realloc", "canonical_abi_realloc", "cm32p2_realloc"].find(
    (name) => module.shapeOf(name) === "iiii:i",
  );
  const free = module.shapeOf("canonical_abi_free") === "iii:" ? "canonical_abi_free" : undefined;
  return realloc === undefined ? undefined : canonicalConvention(realloc, free, alignment);
}

/** Such names prove nothing, so the functions must also behave as an allocator's do. */
function underOtherNames(module: Module, spec: TargetSpec): Convention | undefined {
  const allocs = [...module.functionNames, ...module.trueNames].filter((name) => ALLOC_NAME.test(name));
  const pairs = allocs.map((alloc) => kinOf(module, alloc)).flatMap(({ alloc, free }) => (free ? [[alloc, free]] : []));
  const anonymous = module.functionNames.filter((name) => ["i:i", "i:"].includes(module.shapeOf(name) ?? ""));
  for (const among of [...pairs, ...(module.isMinified ? [anonymous] : [])]) {
    const names = findByTrial(
      module,
      among.map((name) => module.exportFor(name)),
    );
    const found = names && withNames(module, spec, { ...names, realloc: kinOf(module, names.alloc).realloc });
    if (names === undefined || found === undefined) continue;
    const notice = `The exports ${names.alloc} and ${names.free} behave as malloc and free do, and were taken for them. Name others with --malloc and --free.`;
    return { ...found, info: { ...found.info, notices: [notice] } };
  }
  return undefined;
}

function cConvention(module: Module, spec: TargetSpec): Convention {
  const { toolchain } = module;
  const found = findFunctions(spec, PREFIXES, (name) => module.shapeOf(name) !== undefined);
  const isAskedFor = (symbol: string): boolean =>
    symbol.startsWith("allocheck_") || NAME_OPTIONS.some((option) => spec[option] === symbol);
  const fits = ({ symbol, parameters }: Signature): boolean => {
    const [taken] = (module.shapeOf(symbol) as string).split(":");
    if (taken === "i".repeat(parameters.length) || takesClass(module, symbol)) return true;
    if (!isAskedFor(symbol)) return false;
    throw new InputError(`${symbol} in ${module.name} must take these 32-bit integers: ${parameters.join(", ")}`);
  };
  const entries = Object.entries(found)
    .filter(([call]) => toolchain !== "assemblyscript" || !call.endsWith("Null"))
    .map(
      ([call, all]) =>
        [call, all.filter(fits).map((one) => ({ ...one, symbol: module.exportFor(one.symbol) }))] as const,
    );
  const functions: Functions = Object.fromEntries(entries.filter(([, signatures]) => signatures.length > 0));
  if (!functions.alloc || !functions.free) throw unrecognized(module);
  // Whether a conservative collector takes a block back is partly luck.
  if (toolchain === "tinygo") return { functions, info: COLLECTED.info, style: { ...COLLECTED.style, repeats: false } };
  return { functions, info: toolchain === "assemblyscript" ? { trapsToRefuse: true } : layoutPromises(functions, 32) };
}

function unrecognized(module: Module): InputError {
  const { allocs, frees } = candidatesAmong(
    module,
    module.trueNames.length > 0 ? module.trueNames : module.functionNames,
  );
  const list = (names: string[]): string => names.slice(0, SHOWN_CANDIDATES).join(", ") || "none";
  const lines = [
    `${module.name} exports no allocator that allocheck knows. Name its functions with --malloc and --free, or with --prefix.`,
    `  Likeliest to allocate: ${list(allocs)}`,
    `  Likeliest to free: ${list(frees)}`,
  ];
  if (module.isMinified && module.trueNames.length === 0)
    lines.push(
      "Its names are minified. The script that loads it has the real ones: put that beside it, under the same name.",
    );
  return new InputError(lines.join("\n"));
}

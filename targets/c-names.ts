import { InputError } from "../properties/errors.ts";
import { C_FUNCTIONS, type CFunction, flagFor, type TargetSpec } from "./spec.ts";

export type FoundNames = Partial<Record<CFunction, string>> & { malloc: string; free: string };

const SPELLINGS: Readonly<Record<CFunction, readonly string[]>> = {
  malloc: ["malloc", "alloc"],
  free: ["free"],
  realloc: ["realloc"],
  calloc: ["calloc"],
  alignedAlloc: ["aligned_alloc", "memalign"],
  usableSize: ["malloc_usable_size", "usable_size"],
};

/** Finds the allocator's functions among the names that `has` knows, all under the first prefix that has a malloc. */
export function findNames(
  spec: TargetSpec,
  usualPrefixes: readonly string[],
  has: (name: string) => boolean,
): FoundNames {
  const prefixes = spec.prefix === undefined ? usualPrefixes : [spec.prefix];
  const lookUp = (prefix: string, name: CFunction): string | undefined =>
    SPELLINGS[name].map((spelling) => prefix + spelling).find(has);
  // With --malloc my_malloc, a plain calloc may belong to another allocator, so the rest are sought under my_ too.
  const implied = spec.prefix === undefined ? spec.names?.malloc?.replace(/m?alloc$/, "") : undefined;
  const prefix = implied ?? prefixes.find((candidate) => lookUp(candidate, "malloc")) ?? prefixes[0];
  const found: Partial<Record<CFunction, string>> = {};
  for (const name of C_FUNCTIONS) {
    const given = spec.names?.[name];
    if (given !== undefined && !has(given))
      throw new InputError(`${spec.target} does not itself define ${given}, which ${flagFor(name)} names`);
    const symbol = given ?? lookUp(prefix, name);
    if (symbol !== undefined) found[name] = symbol;
  }
  const { malloc, free } = found;
  if (malloc !== undefined && free !== undefined) return { ...found, malloc, free };
  const missing = malloc === undefined ? "malloc" : "free";
  throw new InputError(
    `${spec.target} does not itself define ${prefix}${missing}. Name its functions with --prefix, or with --malloc and --free`,
  );
}

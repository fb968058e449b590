/* The functions that an exported program calls: those that its case is labelled with, unless the user names others. */
import { type Functions, parseSignature } from "../../cases/calls/signature.ts";
import type { Labels } from "../../corpus/case-format.ts";
import { labelledFunctions } from "../../corpus/export-labels.ts";

/** By the names that the `symbols` label has for them. */
export type Symbols = Readonly<Record<string, string | undefined>>;

/** The usual signature of each symbol, and the calls that it makes. */
const USUAL: Readonly<Record<string, readonly [signature: string, ...calls: (keyof Functions)[]]>> = {
  malloc: ["malloc(size)", "alloc"],
  free: ["free(block)", "free", "freeNull"],
  realloc: ["realloc(block, size)", "realloc", "reallocNull"],
  calloc: ["calloc(count, size)", "calloc"],
  alignedAlloc: ["aligned_alloc(alignment, size)", "alignedAlloc"],
  usableSize: ["malloc_usable_size(block)", "usableSize"],
};

function functionsNamed(symbols: Symbols): Functions {
  return Object.fromEntries(
    Object.entries(USUAL).flatMap(([name, [text, ...calls]]) => {
      const symbol = symbols[name];
      return symbol === undefined ? [] : calls.map((call) => [call, [{ ...parseSignature(text), symbol }]]);
    }),
  );
}

export function functionsFor(labels: Labels, prefix: string | undefined, named: Symbols): Functions {
  // Only a label says that an allocator tells usable sizes.
  const standard = Object.entries(USUAL).filter(([name]) => name !== "usableSize");
  const usual = Object.fromEntries(
    standard.map(([name, [text]]) => [name, (prefix ?? "") + parseSignature(text).symbol]),
  );
  const { symbols } = labels;
  const isAsLabelled = (prefix === undefined || symbols?.malloc === usual.malloc) && symbols !== undefined;
  const isRenamed = Object.entries(named).some(([name, symbol]) => symbol !== undefined && symbol !== symbols?.[name]);
  const labelled = (isAsLabelled || prefix === undefined) && !isRenamed ? labelledFunctions(labels) : undefined;
  return labelled ?? { ...functionsNamed(isAsLabelled ? symbols : usual), ...functionsNamed(named) };
}

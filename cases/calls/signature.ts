/* A C function as data: its symbol, its arguments, and when it may be called. Compiled targets bind these, and `export` prints them. */
import { InputError } from "../errors.ts";
import type { CallName } from "./table.ts";

/**
 * `alignment` is the one asked for, or the block's own (0 if it has none). `oldSize` is the block's size as last asked
 * for. `start` is a new region's. With `out`, the pointer comes back through that argument, and the result is an error code.
 * For a call without one, `count` is 1; for a size of half the address space or more it is 2, so that the product overflows.
 * `flags` are jemalloc's: the alignment's logarithm, and `ZERO_FLAG` for a call that zeroes. `bit` is the choice's lowest.
 * `scratch` is memory for a result that nobody reads, and `text` is the signature's.
 */
export const ROLES = [
  ...["heap", "block", "size", "count", "alignment", "oldSize", "choice", "start", "out"],
  ...["flags", "bit", "scratch", "text"],
] as const;
export type Role = (typeof ROLES)[number];
export const ZERO_FLAG = 0x40;

/** Which kind of function made a block, and so which may take it back. Any of C's takes the first four. */
export const ORIGINS = [
  "plain",
  "aligned",
  "other",
  "paged",
  "apart",
  "new",
  "newArray",
  "alignedNew",
  "alignedNewArray",
] as const;
export type Origin = (typeof ORIGINS)[number];
const C_ORIGINS = ORIGINS.slice(0, 4);

/**
 * What must hold of a request: its size is above 0, or is below half the address space; it has an alignment, or has none; that is at most 4096; the size is a
 * multiple of it; its block was born zeroed; its heap is the first, or is not.
 */
export const NEEDS = [
  "bytes",
  "possibleSize",
  "alignment",
  "noAlignment",
  "pageAlignment",
  "wholeAlignments",
  "zeroed",
  "firstHeap",
  "furtherHeap",
] as const;
export type Need = (typeof NEEDS)[number];

export interface Signature {
  readonly symbol: string;
  /** A number is passed as it is. */
  readonly parameters: readonly (Role | number)[];
  readonly text?: string;
  /** Default: plain. */
  readonly makes?: Origin;
  /** Default: all of C's. */
  readonly takes?: readonly Origin[];
  readonly needs?: readonly Need[];
  /** A function that is called first, with the same arguments. */
  readonly after?: string;
}

/** What a target can be asked beside its calls. */
export const QUERIES = ["init", "create", "usableSize", "liveBlocks", "check"] as const;
export type Query = (typeof QUERIES)[number];

/** For each call or query that a target has: its usual function, and then any further ones, which `via` names. */
export type Functions = Readonly<Partial<Record<CallName | Query, readonly Signature[]>>>;

/** What a case's `via` calls it. */
export function viaNameOf({ symbol, text }: Signature): string {
  return text === undefined ? symbol : `${symbol}:${text}`;
}

/** A bit for each origin of block that it takes. */
export function takenMask({ takes = C_ORIGINS }: Signature): number {
  return takes.reduce((mask, origin) => mask | (1 << ORIGINS.indexOf(origin)), 0);
}

export function madeMask({ makes = "plain" }: Signature): number {
  return 1 << ORIGINS.indexOf(makes);
}

/** From text such as `posix_memalign(out, alignment, size) makes=other`, with `|` between the values of a rule. */
export function parseSignature(line: string): Signature {
  const [, symbol, list, rest] = /^(\S+)\((.*)\)((?: (?:text|makes|takes|needs|after)=\S+)*)$/.exec(line) ?? [];
  if (symbol === undefined) throw new InputError(`${JSON.stringify(line)} is not a signature`);
  const oneOf = <Word extends string>(known: readonly Word[], word: string): Word => {
    if (known.includes(word as Word)) return word as Word;
    throw new InputError(`The signature ${JSON.stringify(line)} has the unknown word ${JSON.stringify(word)}`);
  };
  const rules = rest.split(" ").map((rule) => rule.split("="));
  const { text, makes, takes, needs, after }: Record<string, string | undefined> = Object.fromEntries(rules);
  return {
    symbol,
    parameters: (list === "" ? [] : list.split(", ")).map((word) =>
      /^-?\d+$/.test(word) ? Number(word) : oneOf(ROLES, word),
    ),
    ...(text && { text }),
    ...(makes && { makes: oneOf(ORIGINS, makes) }),
    ...(takes && { takes: takes.split("|").map((word) => oneOf(ORIGINS, word)) }),
    ...(needs && { needs: needs.split("|").map((word) => oneOf(NEEDS, word)) }),
    ...(after && { after }),
  };
}

export function printSignature({ symbol, parameters, text, makes, takes, needs, after }: Signature): string {
  const rules = Object.entries({ text, makes, takes: takes?.join("|"), needs: needs?.join("|"), after });
  return `${symbol}(${parameters.join(", ")})${rules.map(([name, value]) => (value ? ` ${name}=${value}` : "")).join("")}`;
}

/* A C function as data: its symbol, and what each of its arguments is. Every compiled kind of target binds these. */
import type { CallName } from "../../cases/calls/table.ts";

export const ROLES = ["heap", "block", "size", "count", "alignment", "oldSize", "choice", "start", "out"] as const;

/**
 * `alignment` is the one asked for, or the block's own (0 if it has none). `oldSize` is the block's size as last asked
 * for. `start` is a new region's. With `out`, the pointer comes back through that argument, and the result is an error code.
 */
export type Role = (typeof ROLES)[number];

export interface Signature {
  readonly symbol: string;
  /** A number is passed as it is. */
  readonly parameters: readonly (Role | number)[];
}

/** What a target can be asked beside its calls. */
export type Query = "usableSize" | "liveBlocks" | "check" | "create" | "init";

/** For each call or query that a target has: its usual function, and then any further ones, which `via` names. */
export type Functions = Readonly<Partial<Record<CallName | Query, readonly Signature[]>>>;

/** From text such as `posix_memalign(out, alignment, size)`. */
export function parseSignature(text: string): Signature {
  const [, symbol, list] = /^([^(]*)\((.*)\)$/.exec(text) ?? [];
  const parameters = (list ?? "").split(", ").flatMap((word): (Role | number)[] => {
    if (ROLES.includes(word as Role)) return [word as Role];
    if (Number.isNaN(Number(word))) throw new Error(`${text} has no such parameter as ${word}`);
    return word === "" ? [] : [Number(word)];
  });
  if (symbol === undefined) throw new Error(`${text} is not a signature`);
  return { symbol, parameters };
}

/* What an adapter says of itself, in constants such as `allocheck_alignment`. */

import type { Functions } from "../../cases/calls/signature.ts";
import { InputError } from "../../cases/errors.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import type { TargetSpec } from "../spec.ts";

const USUAL_MAX_ARENA_BYTES = 9 * 2 ** 30;

/** The value of a constant, by its name after `allocheck_`. */
export type Promised = (name: string) => number | undefined;

/** The arenas and regions that an allocator takes. */
export interface ArenaRules {
  readonly min: number;
  readonly max: number;
  /** Of the start and of the size. */
  readonly alignment: number;
}

export function statedPromises(promised: Promised): Partial<TargetInfo> {
  const isPromised = (name: string): boolean | undefined => (promised(name) ? true : undefined);
  return {
    alignment: requirePowerOfTwo(promised("alignment"), "allocheck_alignment"),
    coalesces: isPromised("coalesces"),
    reuses: isPromised("reuses"),
    reallocZero: promised("realloc_zero_frees") ? "frees" : promised("realloc_zero_keeps") ? "keeps" : undefined,
    trapsToRefuse: isPromised("traps_to_refuse"),
    maxRequest: promised("max_size"),
  };
}

/** What follows for an allocator that is called with Rust's layouts, on words of so many bits. */
export function layoutPromises({ realloc }: Functions, bits: number): Partial<TargetInfo> {
  if (!realloc?.[0].needs?.includes("noAlignment")) return {};
  return { alignment: 1, weakAlignment: false, minSize: 1, minAlignment: 1, maxSize: 2 ** (bits - 1) - 1 };
}

/** An adapter's functions get null pointers only where it says that they take them. */
export function withNullPointers(functions: Functions, promised: Promised): Functions {
  const { realloc, free } = functions;
  return promised("null_pointers")
    ? { ...(realloc && { reallocNull: realloc }), freeNull: free, ...functions }
    : functions;
}

function requirePowerOfTwo(value: number | undefined, name: string): number | undefined {
  if (value === undefined || (Number.isInteger(Math.log2(value)) && value <= 2 ** 30)) return value;
  throw new InputError(`${name} must be a power of two, up to 2^30; it is ${value}`);
}

/** Undefined for an allocator that finds its own memory. No arena can be larger than `roomBytes`. */
export function arenaRules(
  spec: TargetSpec,
  functions: Functions,
  promised: Promised,
  roomBytes: number,
): ArenaRules | undefined {
  if (functions.create === undefined) {
    if (spec.arena || spec.arenaAlignment)
      throw new InputError(
        `--arena and --arena-alignment need an allocheck_create, which ${spec.target} does not define`,
      );
    if (functions.addRegion)
      throw new InputError(`${spec.target} defines allocheck_add_region, which needs an allocheck_create`);
    return undefined;
  }
  const alignment =
    spec.arenaAlignment ?? requirePowerOfTwo(promised("arena_alignment"), "allocheck_arena_alignment") ?? 1;
  const [givenMin, givenMax] = spec.arena?.split("..").map((text) => (text === "" ? undefined : Number(text))) ?? [];
  const least = givenMin ?? promised("arena_min") ?? 0;
  const most = givenMax ?? promised("arena_max") ?? Math.max(2 * least, USUAL_MAX_ARENA_BYTES);
  const min = Math.ceil(least / alignment) * alignment;
  const max = Math.floor(Math.min(most, roomBytes) / alignment) * alignment;
  if (min <= max) return { min, max, alignment };
  throw new InputError(
    `No arena of up to ${roomBytes} bytes has from ${least} to ${most} bytes and is a multiple of ${alignment}`,
  );
}

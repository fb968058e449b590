import type { CallName } from "../calls/table.ts";

/** What a heap means when it answers a request with 0. It may be known to refuse an empty request so, and no more. */
export type ZeroMeaning = "refusal" | "offset" | "unknown" | "unknown-unless-empty";

/** What probing has learned of a target, and all that the generator knows of it. */
export interface Profile {
  /** The calls that it has. */
  calls: readonly CallName[];
  /** For each call, the names of further functions that make it. */
  functions?: Readonly<Partial<Record<CallName, readonly string[]>>>;
  /** What looking at a heap showed that a reader should know. */
  notices?: readonly string[];
  /** The largest block that a fresh heap gives. */
  largest: number;
  /** How much a fresh heap gives in all. */
  total: number;
  /** False if probing stopped before the target did. */
  bounded: boolean;
  /** Its buffer is replaced to grow, which takes a copy of everything. */
  copiesToGrow: boolean;
  /** The last size of each size class, and of each range that is treated differently. */
  edges: number[];
  /** Bytes between neighbouring blocks. */
  overhead: number;
  /** Freed blocks are not reused soon: a quarantine, a roving pointer, or a leak. */
  wanders: boolean;
  /** The sizes whose blocks are not reused soon, which is where a leak would be. */
  unreused: number[];
  /** Only `reset` gives memory back, by design. */
  arena: boolean;
  /** Probing was given at least one block. */
  hasGranted?: boolean;
  zeroMeans?: ZeroMeaning;
  /** Probing ran out of time. */
  isPartial?: boolean;
}

/** What is assumed until probing finds better. */
export function defaultProfile(calls: readonly CallName[]): Profile {
  return {
    calls,
    largest: 2 ** 20,
    total: 2 ** 24,
    bounded: false,
    copiesToGrow: false,
    edges: [],
    overhead: 8,
    wanders: false,
    unreused: [],
    arena: false,
  };
}

/* Every call that a case can make. A call's code is its place here, and is never stored. */
import { type CallEntry, CallSpec } from "./call-spec.ts";

const likeAlloc = { effect: "creates", plainer: "alloc", hasStandIn: true } as const;
const likeRealloc = { effect: "resizes", fields: ["size"], plainer: "realloc", hasStandIn: true, format: 2 } as const;
/** Done on purpose to a heap that promises to report it. `at` picks the byte or the variant. */
const misuse = { effect: "touches", fields: ["at"], swarm: [0.08, 3], isRare: true } as const;
const accepted = (result: number): string => (result ? "accepted" : "refused");

const TABLE = {
  alloc: { effect: "creates", fields: ["size"], swarm: [0.92, 12] },
  calloc: { ...likeAlloc, fields: ["count", "size"], zeroes: true, swarm: [0.35, 4] },
  alignedAlloc: { ...likeAlloc, fields: ["alignment", "size"], swarm: [0.35, 4] },
  alignedCalloc: {
    ...likeAlloc,
    fields: ["alignment", "size"],
    zeroes: true,
    plainer: "alignedAlloc",
    swarm: [0.25, 4],
    format: 2,
  },
  persistentAlloc: { ...likeAlloc, fields: ["size"], persistent: true, swarm: [0.12, 3] },
  reallocNull: { ...likeAlloc, fields: ["size"], swarm: [0.1, 2], printsAs: ["realloc", "null"] },
  /** When it runs, it becomes an `alloc` of `detail` bytes less than a gap after block `size`. */
  allocGap: { effect: "creates", swarm: [0.35, 4], format: 0 },

  realloc: { effect: "resizes", fields: ["size"], swarm: [1, 1] },
  alignedRealloc: { ...likeRealloc, needs: "aligned", swarm: [0.5, 8] },
  rezalloc: { ...likeRealloc, needs: "zeroed", zeroes: true, swarm: [0.5, 8] },

  free: { effect: "frees", swarm: [0.9, 4] },
  freeSized: { effect: "frees", plainer: "free", hasStandIn: true, swarm: [0.5, 8], format: 2 },
  freeNull: { effect: "none", swarm: [0.1, 1], printsAs: ["free", "null"] },

  reset: { effect: "ends-request", swarm: [0.25, 2] },
  bailout: { effect: "ends-request", plainer: "reset", hasStandIn: true, swarm: [0.15, 1] },
  heapNew: { effect: "opens-heap", swarm: [0.4, 4], outcome: (result) => (result ? "" : "refused"), format: 2 },
  heapDelete: { effect: "merges-heap", swarm: [0.7, 4], format: 2 },
  heapDestroy: { effect: "drops-heap", swarm: [0.6, 3], format: 2 },
  /** `offset` counts from the arena's start, and may be negative. */
  addRegion: { effect: "adds-region", fields: ["offset", "size"], swarm: [0.5, 4], outcome: accepted, format: 2 },
  poke: { effect: "none", fields: ["choice"], swarm: [0.5, 6], format: 2 },
  /** A thread starts with its first call. */
  threadEnd: { effect: "ends-thread", swarm: [0, 0], format: 2 },
  /** The thread is to stop before its `at`th access to memory from here on, counting only those at `site` if given. */
  pause: { effect: "none", fields: ["at", "site"], swarm: [0, 0], format: 2 },
  /** The thread goes on with the call in which it has stopped. */
  resume: { effect: "none", swarm: [0, 0], format: 2 },

  gc: { effect: "none", swarm: [0.5, 6], outcome: (result) => `${result} bytes` },
  // Under a low limit, most of a long case would be refused.
  setLimit: { effect: "none", fields: ["limit"], swarm: [0.2, 3], maxCaseLength: 2000, outcome: accepted },
  overflow: misuse,
  underflow: misuse,
  foreignFree: misuse,
  badSize: misuse,
  doubleFree: { ...misuse, effect: "frees", plainer: "free" },
  writeAfterFree: { ...misuse, effect: "frees", plainer: "free" },
} satisfies Record<string, CallEntry>;

export type CallName = keyof typeof TABLE;

/** By code. */
export const CALLS: readonly CallSpec<CallName>[] = Object.entries(TABLE).map(
  ([name, entry], kind) => new CallSpec(name as CallName, kind, entry),
);

/** The code of each call. */
export const Op = Object.fromEntries(CALLS.map(({ name, kind }) => [name, kind])) as Readonly<Record<CallName, number>>;

/** The calls that a case file may hold. */
export const STORED_CALLS: readonly CallSpec<CallName>[] = CALLS.filter(({ entry }) => entry.format !== 0);

const BY_NAME = new Map<unknown, CallSpec<CallName>>(STORED_CALLS.map((call) => [call.name, call]));

export function callNamed(name: unknown): CallSpec<CallName> | undefined {
  return BY_NAME.get(name);
}

/** By code: the call that a target with these calls gets for it, or -1 if it is skipped. */
export function callsMadeBy(has: (name: CallName) => boolean): number[] {
  const resolve = (call: CallSpec<CallName> | undefined): number => {
    if (call === undefined) return -1;
    if (has(call.name)) return call.kind;
    return call.entry.hasStandIn ? resolve(callNamed(call.entry.plainer)) : -1;
  };
  return CALLS.map(resolve);
}

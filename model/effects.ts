/*
 * What a call does to a heap. Each effect is one record, and the model, the players, the generators and the reports read
 * its fields. None of them asks for an effect by name to learn when a call applies or which blocks it ends.
 */

/** What a call is made on. It applies only where a new one is absent, and a live or open one is there. */
export type Subject = "nothing" | "new-block" | "live-block" | "new-heap" | "open-heap" | "new-region";

/** Which blocks are gone once the call has succeeded. */
export type Ending = "nothing" | "its-block" | "request-blocks" | "heap-blocks";

export interface EffectRecord {
  readonly subject: Subject;
  readonly ends: Ending;
  /** It answers with a block or a refusal. */
  readonly asksForBytes?: true;
  /** Its heap is no longer open afterwards. Blocks that it leaves pass to the first heap. */
  readonly closesHeap?: true;
  /** A program with threads must keep every other call away while this one runs. */
  readonly runsAlone?: true;
  /** The simplest call with this effect, where every other can be turned into it. */
  readonly plainCall?: string;
  /** The word for it in a failure's signature. */
  readonly topic?: "reset" | "heaps" | "regions";
}

const TABLE = {
  creates: { subject: "new-block", ends: "nothing", asksForBytes: true, plainCall: "alloc" },
  resizes: { subject: "live-block", ends: "its-block", asksForBytes: true, plainCall: "realloc" },
  frees: { subject: "live-block", ends: "its-block", plainCall: "free" },
  touches: { subject: "live-block", ends: "nothing" },
  "ends-request": { subject: "nothing", ends: "request-blocks", runsAlone: true, plainCall: "reset", topic: "reset" },
  "opens-heap": { subject: "new-heap", ends: "nothing", topic: "heaps" },
  "merges-heap": { subject: "open-heap", ends: "nothing", closesHeap: true, runsAlone: true, topic: "heaps" },
  "drops-heap": { subject: "open-heap", ends: "heap-blocks", closesHeap: true, runsAlone: true, topic: "heaps" },
  "adds-region": { subject: "new-region", ends: "nothing", runsAlone: true, topic: "regions" },
  "ends-thread": { subject: "nothing", ends: "nothing" },
  none: { subject: "nothing", ends: "nothing" },
} as const satisfies Record<string, EffectRecord>;

export type Effect = keyof typeof TABLE;
export const EFFECTS: Readonly<Record<Effect, EffectRecord>> = TABLE;

/** What decides whether a block ends. */
export interface Owned {
  readonly id: number;
  readonly heap: number;
  readonly persistent: boolean;
}

type Named = Pick<Owned, "id" | "heap">;

const ENDS: Readonly<Record<Ending, (block: Owned, call: Named) => boolean>> = {
  nothing: () => false,
  "its-block": (block, { id }) => block.id === id,
  "request-blocks": (block) => !block.persistent,
  "heap-blocks": (block, { heap }) => block.heap === heap,
};

export function endsBlock(ends: Ending, call: Named, block: Owned): boolean {
  return ENDS[ends](block, call);
}

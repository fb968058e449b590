import { EFFECTS, type Effect, type EffectRecord, type Ending, type Subject } from "../../model/effects.ts";

/** An argument of a call, beside the block or heap that its effect implies. `cases/json.ts` says how each is stored. */
export type Field = "size" | "count" | "alignment" | "at" | "limit" | "choice" | "offset" | "site";

/** What a block keeps from the call that made it, for as long as only calls that need the same resize it. */
export type Trait = "zeroed" | "aligned";

/** One entry of the table of calls. */
export interface CallEntry {
  readonly effect: Effect;
  /** In the order of the call's parameters. */
  readonly fields?: readonly Field[];
  /** The bytes that it adds to a block are zero. */
  readonly zeroes?: boolean;
  /** Its block outlives the request. */
  readonly persistent?: boolean;
  /** On a block without this trait, the `plainer` call is made instead. */
  readonly needs?: Trait;
  /** What the shrinker tries in its place. */
  readonly plainer?: string;
  /** A target that lacks it gets the `plainer` call, so that any trace replays anywhere. Otherwise it is skipped. */
  readonly hasStandIn?: boolean;
  /** The share of generated cases that have it, and its greatest weight there among calls of its role. */
  readonly swarm: readonly [chance: number, maxWeight: number];
  /** It is drawn with the rare calls, whatever its effect. */
  readonly isRare?: boolean;
  /** Longer generated cases go without it. */
  readonly maxCaseLength?: number;
  /** Where it does not print as its name and arguments: the function, and what comes before the arguments. */
  readonly printsAs?: readonly [name: string, first: string];
  /** What its result means, where that is no pointer. */
  readonly outcome?: (result: number) => string;
  /** The first case format that has it. Default 1; 0 for one that is never stored. */
  readonly format?: number;
}

/** An entry with all that follows from it, in one shape, so that reading it stays fast. */
export class CallSpec<Name extends string = string> {
  readonly name: Name;
  readonly kind: number;
  readonly entry: CallEntry;
  readonly effect: Effect;
  readonly subject: Subject;
  readonly ends: Ending;
  readonly closesHeap: boolean;
  readonly topic: EffectRecord["topic"];
  readonly fields: readonly Field[];
  readonly zeroes: boolean;
  readonly persistent: boolean;
  readonly needs: Trait | undefined;
  readonly hasCount: boolean;
  readonly hasAlignment: boolean;
  readonly asksForBytes: boolean;
  readonly namesBlock: boolean;
  readonly namesHeap: boolean;

  constructor(name: Name, kind: number, entry: CallEntry) {
    const { effect, fields = [] } = entry;
    const { subject, ends, asksForBytes, closesHeap, topic } = EFFECTS[effect];
    this.name = name;
    this.kind = kind;
    this.entry = entry;
    this.effect = effect;
    this.subject = subject;
    this.ends = ends;
    this.closesHeap = closesHeap === true;
    this.topic = topic;
    this.fields = fields;
    this.zeroes = entry.zeroes === true;
    this.persistent = entry.persistent === true;
    this.needs = entry.needs;
    this.hasCount = fields.includes("count");
    this.hasAlignment = fields.includes("alignment");
    this.asksForBytes = asksForBytes === true;
    this.namesBlock = subject === "new-block" || subject === "live-block";
    this.namesHeap = subject === "new-heap" || subject === "open-heap";
  }

  /** Whether the block that it makes or resizes has the trait. */
  gives(trait: Trait): boolean {
    return this.needs === trait || (trait === "zeroed" ? this.zeroes : this.hasAlignment);
  }
}

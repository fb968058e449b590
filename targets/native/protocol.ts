/* The numbers of runner/protocol.h, which says what each means. They are read from it, so the two cannot differ. */
import { readFileSync } from "node:fs";

const HEADER = readFileSync(new URL("./runner/protocol.h", import.meta.url), "utf8").replace(/\/\*.*?\*\//gs, "");

const VALUES = new Map<string, number>();
for (const [, body] of HEADER.matchAll(/enum \w+ \{([^}]*)\}/g)) {
  let next = 0;
  for (const [, name, value] of body.matchAll(/(\w+)(?: = (\d+))?/g)) {
    if (value !== undefined) next = Number(value);
    VALUES.set(name, next++);
  }
}

type Words<Text extends string> = Text extends `${infer First} ${infer Rest}` ? First | Words<Rest> : Text;

/** `numbers("JOB", "hangMs").hangMs` is JOB_HANG_MS. */
function numbers<Text extends string>(prefix: string, names: Text): Readonly<Record<Words<Text>, number>> {
  const entries = names.split(" ").map((name) => {
    const constant = [prefix, name.replace(/[A-Z]/g, "_$&").toUpperCase()].filter(Boolean).join("_");
    if (!VALUES.has(constant)) throw new Error(`protocol.h has no ${constant}`);
    return [name, VALUES.get(constant)];
  });
  return Object.fromEntries(entries);
}

export const Limit = numbers(
  "",
  "maxThreads maxArguments maxBindings noBinding maxKinds maxVias maxObjects maxWrittenIds textBytes environmentBytes stackBytes sliceOperations operationBytes logEvents",
);
export const Job = numbers(
  "JOB",
  "generation serial steps firstIndex count total rounds hangMs patienceMs maxResidentBytes checkedBytes checksEveryCall keepsPages largest arenaSize arenaOffset arenaFill usualArena isArenaSlow failAt failFrom adjacentMappings clockStepNs costlyPlain costlyArena threadMode threads scheduleSeed threadEndKind pauseKind resumeKind writtenCount writtenIds fields",
);
export const ThreadMode = numbers("MODE", "none listed seeded free");
export const Step = numbers("STEP", "keepStart begin play inspect cleanUp endRound takeLargest");
export const Reply = numbers(
  "REPLY",
  "type generation serial events systemCalls residentBytes canReturn slowMs slowBytes slowCost signal status fields",
);
export const ReplyType = numbers("REPLY", "done stopped full beat died stuck bloated costly");
export const Cost = numbers("COST", "plain zeroed resize arena");
export const Setup = numbers("SETUP", "path bindings objects maxRequest resizeToZero zeroedTailsStay hooks fields");
export const ResizeToZero = numbers("ZERO", "unstated frees keeps");
export const Hook = numbers("HOOK", "init create alloc free usableSize liveBlocks check");
export const BindingField = numbers(
  "BINDING",
  "symbol effect traits fallback roles constants first needs makes takes after fields",
);
export const Effect = numbers(
  "EFFECT",
  "none create fillGap resize free reset heapNew heapDelete heapDestroy addRegion",
);
export const Trait = numbers("TRAIT", "counted aligned zeroed answersOut");
export const Need = numbers(
  "NEED",
  "bytes possibleSize alignment noAlignment pageAlignment wholeAlignments zeroed firstHeap furtherHeap",
);
export const Role = numbers(
  "ROLE",
  "constant heap block size bytes count alignment oldSize choice out flags bit scratch text",
);
export const EventType = numbers(
  "EVENT",
  "call gap heap noHeap noRoom damaged notKept notZero changed count unsound outside unmapped discarded strayUnmap systemFault badCode round largest enter pause wait resume stall deadlock",
);
export const EventFlag = numbers("FLAG", "outside usableOutside ownCall");
export const Stage = numbers("STAGE", "idle loading init creating measuring calling sizing touching counting checking");
export const DeathField = numbers("DEATH", "signal thread address place fields");
export const Place = numbers("PLACE", "unknown nowhere stack byArena givenBack byMapping");

export const EVENT_BYTES = 32;
export const DOING_BYTES = EVENT_BYTES + 40;

/** The parts of `struct shared`, in order, with their sizes in bytes. The runner tells its own total, as a check. */
const PARTS = {
  condemned: 8,
  death: 8 * DeathField.fields,
  doing: Limit.maxThreads * DOING_BYTES,
  stack: Limit.stackBytes,
  setup: 8 * Setup.fields,
  bindings: 8 * Limit.maxBindings * BindingField.fields,
  objects: 16 * Limit.maxObjects,
  routes: 2 * Limit.maxKinds * Limit.maxVias,
  text: Limit.textBytes,
  environment: Limit.environmentBytes,
  vias: Limit.maxVias,
  columns: Limit.sliceOperations * Limit.operationBytes,
  log: Limit.logEvents * EVENT_BYTES,
  end: 0,
};

export type Part = keyof typeof PARTS;

/** Where each part starts. */
export const AT = Object.fromEntries(
  Object.keys(PARTS).map((part, index) => [
    part,
    Object.values(PARTS).reduce((sum, bytes, at) => sum + (at < index ? bytes : 0), 0),
  ]),
) as Readonly<Record<Part, number>>;

/** A `struct event` in a buffer of them. One object serves them all. */
export class EventReader {
  readonly bytes: Uint8Array;
  type = 0;
  binding = 0;
  thread = 0;
  flags = 0;
  index = 0;
  id = 0;
  value = 0;
  extra = 0;
  private readonly words: Int32Array;
  private readonly doubles: Float64Array;

  constructor(buffer: ArrayBuffer) {
    this.bytes = new Uint8Array(buffer);
    this.words = new Int32Array(buffer);
    this.doubles = new Float64Array(buffer);
  }

  moveTo(place: number): this {
    const head = this.words[8 * place];
    this.type = head & 255;
    this.binding = (head >> 8) & 255;
    this.thread = (head >> 16) & 255;
    this.flags = head >>> 24;
    this.index = this.words[8 * place + 1];
    this.id = this.doubles[4 * place + 1];
    this.value = this.doubles[4 * place + 2];
    this.extra = this.doubles[4 * place + 3];
    return this;
  }
}

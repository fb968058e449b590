/* The enums and structs of player/records.h and runner/protocol.h, which say what each means. */
import { readFileSync } from "node:fs";
import { Headers } from "./c-headers.ts";

const read = (file: string): string => readFileSync(new URL(file, import.meta.url), "utf8");
const headers = new Headers(read("./player/records.h") + read("./runner/protocol.h"));

export const Limit = headers.constants(
  "",
  "maxThreads maxArguments maxBindings noBinding maxRoutes maxVias maxObjects maxWrittenIds noiseFill textBytes environmentBytes stackBytes sliceOperations logEvents",
);
export const Subject = headers.constants("SUBJECT", "nothing new-block live-block new-heap open-heap new-region");
export const Ends = headers.constants("ENDS", "nothing its-block request-blocks heap-blocks");
export const Trait = headers.constants(
  "TRAIT",
  "asksForBytes closesHeap runsAlone counted aligned zeroed answersOut fillsGap",
);
export const Need = headers.constants(
  "NEED",
  "bytes possibleSize alignment noAlignment pageAlignment wholeAlignments zeroed firstHeap furtherHeap",
);
export const Role = headers.constants(
  "ROLE",
  "constant heap block size bytes count alignment oldSize choice out flags bit scratch text",
);
export const Hook = headers.constants("HOOK", "init create alloc free usableSize liveBlocks check");
export const ResizeToZero = headers.constants("ZERO", "unstated frees keeps");
export const Cost = headers.constants("COST", "plain zeroed resize arena");
export const EventType = headers.constants(
  "EVENT",
  "call gap heap noHeap largest damaged notKept notZero changed count unsound outside round unmapped discarded strayUnmap systemFault unwatched enter pause wait resume spin stall deadlock",
);
export const EventFlag = headers.constants("FLAG", "outside usableOutside hasCode cleanUp");
export const Stage = headers.constants(
  "STAGE",
  "idle loading init creating measuring calling sizing touching counting checking",
);
export const ThreadMode = headers.constants("MODE", "none listed seeded free");
export const LazyFree = headers.constants("LAZY", "dropped kept mixed");
export const Step = headers.constants("STEP", "keepStart begin wait play playOwn inspect cleanUp endRound");
export const ReplyType = headers.constants("REPLY", "done stopped full beat died stuck bloated costly");
export const Place = headers.constants("PLACE", "unknown nowhere stack byArena givenBack byMapping");

export const newBinding = headers.struct(
  "binding",
  "symbol first fallback after needs makes takes subject ends traits",
  "constants roles",
);
export const newSetup = headers.struct("setup", "maxRequest resizeToZero zeroedTailsStay", "hooks");
export const newLibrary = headers.struct("library", "path originalPath bindingCount objectCount");
export const newJob = headers.struct(
  "job",
  "arenaSize arenaOffset clockStepNs writtenCount operationCount checkedBytes arenaFill checksEveryCall measuresLargest hangMs waitMs maxResidentBytes patienceMs usualArenaBytes generation serial steps rounds firstIndex count failAt failFrom scheduleSeed lazyFree threadMode threadCount threadEndKind pauseKind resumeKind keepsPages isArenaSlow adjacentMappings",
  "costlyBytes writtenIds",
);
export const newReply = headers.struct(
  "reply",
  "residentBytes slowMs slowBytes type generation serial events systemCalls slowCost signal status canReturn isStalled",
);
export const newCrash = headers.struct("crash", "address signal thread place");
export const newThreadState = headers.struct("thread_state", "touchedId stage hasSystemFault");

export type Binding = ReturnType<typeof newBinding>;
export type Job = ReturnType<typeof newJob>;
export type Reply = ReturnType<typeof newReply>;

export const EVENT_BYTES: number = headers.layout("event").bytes;
/** The runner tells its own size of `struct shared`, as a check. */
export const SHARED_BYTES: number = headers.layout("shared").bytes;
/** Where each of its parts starts. */
export const AT = headers.offsets(
  "shared",
  "condemned crash threads stack library setup bindings objects routes text environment vias log",
);
export type Part = keyof typeof AT;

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

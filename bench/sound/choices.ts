import seedrandom from "seedrandom";

/** Draws a member's choices. The same number always gives the same draws. */
class Draw {
  private readonly random: () => number;

  constructor(number: number) {
    this.random = seedrandom.alea(`sound/${number}`);
  }

  /** An option that is listed twice is twice as likely. */
  oneOf<const Option>(...options: Option[]): Option {
    return options[Math.floor(this.random() * options.length)];
  }

  chance(probability: number): boolean {
    return this.random() < probability;
  }
}

const KIB = 1024;
const MIB = 1024 * KIB;

/** The choices that mean the same in both languages. `choices.h` explains them. */
function drawShared(draw: Draw) {
  const fit = draw.oneOf("first", "best", "next", "segregated", "buddy", "bump", "slots", "slots");
  const quarantine = draw.oneOf("none", "none", "none", "blocks", "bytes");
  const freeBatch = draw.chance(0.3) ? draw.oneOf(4, 64, 1024) : 0;
  const cacheBlocks = draw.chance(0.35) ? draw.oneOf(16, 1024, 65536) : 0;
  const hasCalloc = draw.chance(0.7);
  const hasRealloc = draw.chance(0.75);
  return {
    fit,
    defersMerging: !["buddy", "bump", "slots"].includes(fit) && draw.chance(0.4),
    slotSize: fit === "slots" ? draw.oneOf(0, 0, 24, 64, 200, 4096) : 0,
    slotCount: fit === "slots" ? draw.oneOf(0, 0, 1, 2, 4, 16) : 0,
    hasHeaders: draw.chance(0.5),
    quarantineBlocks: quarantine === "blocks" ? draw.oneOf(1, 16, 256, 4096) : 0,
    quarantineBytes: quarantine === "bytes" ? draw.oneOf(4 * KIB, 256 * KIB, 16 * MIB) : 0,
    freeBatch,
    drainPeriod: freeBatch > 0 ? draw.oneOf(0, 1, 100) : 0,
    cacheBlocks,
    cacheServes: cacheBlocks > 0 && draw.chance(0.6),
    decayMs: cacheBlocks > 0 ? draw.oneOf(1, 100, 1000, 10_000) : 0,
    zeroIsNull: draw.chance(0.4),
    reallocZero: draw.oneOf("frees", "keeps", "shrinks"),
    hasCalloc,
    hasRealloc,
    hasRezalloc: hasCalloc && hasRealloc && draw.chance(0.3),
    hasAligned: draw.chance(0.5),
    hasFreeSized: draw.chance(0.3),
    hasUsableSize: draw.chance(0.6),
    hasCheck: draw.chance(0.5),
    hasCounters: draw.chance(0.6),
    hasPoke: draw.chance(0.6),
  };
}

type Shared = ReturnType<typeof drawShared>;

/** A member promises only what its design guarantees, and not always that. */
function drawPromises(draw: Draw, shared: Shared, grows: boolean) {
  // A resize can then make a block of size 0, which no request for that size gets back.
  const strandsZero = shared.zeroIsNull && shared.reallocZero === "shrinks";
  return {
    promisesCoalescing: !grows && draw.chance(0.6),
    promisesReuse: !grows && shared.fit !== "bump" && !strandsZero && draw.chance(0.6),
  };
}

function drawPoolSize(draw: Draw, shared: Shared, grows: boolean): number {
  const size = grows ? draw.oneOf(16 * KIB, 64 * KIB, MIB) : draw.oneOf(512, 4 * KIB, 64 * KIB, MIB, 16 * MIB);
  // A pool has room for a few slots, even beside a side table.
  return Math.max(size, 2 ** Math.ceil(Math.log2(8 * shared.slotSize + 1)));
}

/** Each choice is the macro of `choices.h` that has its name. */
export function drawCChoices(number: number) {
  const draw = new Draw(number);
  const shared = drawShared(draw);
  // Clocks, waits and paging are kept from a share of the members, so that enough of them build as wasm32.
  const usesSystem = draw.chance(0.65);
  const source = usesSystem
    ? draw.oneOf(
        "static",
        "arena",
        "sbrk",
        "mmap-private",
        "mmap-private",
        "mmap-private",
        "mmap-shared",
        "mmap-shared",
      )
    : draw.oneOf("static", "static", "arena", "arena", "sbrk");
  const isMapped = source === "mmap-private" || source === "mmap-shared";
  const canTrim = isMapped || (source === "sbrk" && usesSystem);
  // MADV_FREE is for private memory only.
  const trim = canTrim
    ? draw.oneOf("none", "unmap", "dontneed", source === "mmap-shared" ? "dontneed" : "free")
    : "none";
  const grows = draw.chance(isMapped ? 0.7 : 0.45);
  return {
    ...shared,
    alignment: draw.oneOf(8, 16, 16, 64),
    source,
    grows,
    poolSize: drawPoolSize(draw, shared, grows),
    memoryLimit: source === "static" ? 32 * MIB : draw.oneOf(32 * MIB, 512 * MIB),
    trim,
    trimsOnFree: trim !== "none" && (!shared.hasPoke || draw.chance(0.6)),
    commit: isMapped ? draw.oneOf("eager", "eager", "mprotect", "on-fault") : "eager",
    timer: usesSystem && shared.cacheBlocks > 0 ? draw.oneOf("clock-gettime", "gettimeofday", "time") : "calls",
    wait: usesSystem && draw.chance(0.3) ? draw.oneOf("nanosleep", "poll", "condition", "spin") : "none",
    refusal: draw.oneOf("null", "null", "null", "errno", "errno", "errno", "abort", "trap"),
    takesNull: draw.chance(0.7),
    hasHeaps: draw.chance(0.35),
    ...drawPromises(draw, shared, grows),
  };
}

export function drawJavaScriptChoices(number: number) {
  const draw = new Draw(number);
  const shared = drawShared(draw);
  // With "none", the member is a range allocator: it has a capacity, and no memory.
  const buffer = draw.oneOf("fixed", "fixed", "fixed", "shared", "replaced", "replaced", "resizable", "wasm", "none");
  const grows = buffer === "replaced" || buffer === "resizable" || buffer === "wasm";
  const hasMemory = buffer !== "none";
  const pointers = draw.oneOf("number", "number", "bigint", "handle", "handle");
  const isListFit = shared.fit === "first" || shared.fit === "best" || shared.fit === "next";
  const canCompact = pointers === "handle" && hasMemory && (isListFit || shared.fit === "bump");
  const refusal = hasMemory
    ? draw.oneOf("zero", "zero", "null", "undefined", "minus-one")
    : draw.oneOf("null", "undefined", "minus-one");
  const throws = draw.chance(0.25) ? draw.oneOf("always", "always", "past-limit") : "never";
  const poolSize = drawPoolSize(draw, shared, grows);
  return {
    ...shared,
    hasHeaders: shared.hasHeaders && hasMemory,
    hasCalloc: shared.hasCalloc && hasMemory,
    hasRezalloc: shared.hasRezalloc && hasMemory,
    alignment: draw.oneOf(1, 4, 8, 8, 16),
    buffer,
    poolSize,
    memoryLimit: grows ? draw.oneOf(4 * MIB, 64 * MIB) : poolSize,
    pointers,
    compacts: canCompact && draw.chance(0.7),
    refusal,
    usesOffsetZero: refusal !== "zero" && draw.chance(0.6),
    throws,
    timer: draw.oneOf("date", "performance"),
    hasReset: draw.chance(0.3),
    ...drawPromises(draw, shared, grows),
  };
}

export type CChoices = ReturnType<typeof drawCChoices>;
export type JavaScriptChoices = ReturnType<typeof drawJavaScriptChoices>;

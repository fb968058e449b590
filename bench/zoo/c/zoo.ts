/* The zoo's C allocators. Each is sound until `-DFAULT=NAME` turns on one of its faults. */

export interface CAllocator {
  /** From the top of the repository. */
  readonly file: string;
  /** Each fault, and the flags that it takes to see it. */
  readonly faults: Readonly<Record<string, string>>;
}

const UNDEFINED = "--sanitize undefined";
const plain = (names: string): Record<string, string> =>
  Object.fromEntries(names.split(/\s+/).map((name) => [name, ""]));

export const C_ZOO: Readonly<Record<string, CAllocator>> = {
  arena: {
    file: "integration/fixtures/arena.c",
    faults: {
      ...plain("ODD_START READS_PAST_END REGION_BELOW DIRTY_ARENA NARROW_SIZE STATISTICS THRESHOLD LOOP LOSES_TAIL"),
      SHIFT: UNDEFINED,
    },
  },
  paged: {
    file: "integration/fixtures/paged.c",
    faults: {
      ...plain("UNCHECKED_MAP COPIES_TOO_MUCH USES_UNMAPPED DISCARDS_LIVE FIRST_CALL LEAKS"),
      OPTION: "--env PAGED_MODE=loose,tight",
      OVERRUNS_TABLE: "--sanitize address",
    },
  },
  tags: {
    file: "bench/zoo/c/tags.c",
    faults: {
      ...plain("END_MARK TINY_ARENA VAST_ARENA ADJACENT FAR_REGION CHECK_COUNTER PEEKS ROUND_SIZE"),
      MISALIGNED: UNDEFINED,
      WRAPS_32: "--bits 32",
    },
  },
  heaps: {
    file: "bench/zoo/c/heaps.c",
    faults: plain(`SIZED_FREE_ALIGNED SIZED_FREE_SHRUNK ALIGNED_SHRINK ALIGNED_COPY REZALLOC_REGROWS REZALLOC_MOVES
      HEAP_NEW_STALE HEAP_DELETE_FULL HEAP_DESTROY_COUNT POKE_TRIMS POKE_OPTION FAILED_PROTECT FAILED_REALLOC_COUNTS
      NARROW_ALIGNMENT ALIGNED_HUGE`),
  },
};

/** By names such as `tags/END_MARK`: the file and the flags. `tags/NONE` is sound, and has a run for each set of flags. */
export const C_RUNS: readonly { name: string; file: string; flags: string[]; isSound: boolean }[] = Object.entries(
  C_ZOO,
).flatMap(([allocator, { file, faults }]) => {
  const sound = [...new Set(Object.values(faults))].map((flags) => ["NONE", flags]);
  return [...sound, ...Object.entries(faults)].map(([fault, flags]) => ({
    name: `${allocator}/${fault}`,
    file,
    flags: [`--cflags=-DFAULT=${fault}`, ...flags.split(" ").filter(Boolean)],
    isSound: fault === "NONE",
  }));
});

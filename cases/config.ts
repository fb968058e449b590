import * as v from "valibot";

const whole = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
export const positive = v.pipe(whole, v.minValue(1));

/** A case file never loads code, which these variables could. */
const LOADS_CODE = /^(LD_|GCONV_PATH$|LOCPATH$|PATH$|[A-Z]+SAN_)/;
export const variableName = v.pipe(
  v.string(),
  v.regex(/^[A-Za-z_]\w*$/, "A variable's name has only letters, digits and underscores"),
  v.check((name) => !LOADS_CODE.test(name), "A case cannot set a variable that loads code"),
);

export const FORMAT_1_SETTINGS = {
  /** Blocks up to this size are checked byte for byte; larger ones at both ends and in the middle. */
  checkedBytes: v.optional(positive),
  /** Run the operations up to this many times, freeing what is left each time, and check `reclaim`. */
  repeat: v.optional(positive),
  /** Any number: whether the heap refuses a bad one is itself a property. */
  segmentSize: v.optional(v.number()),
  memoryLimit: v.optional(v.pipe(v.number(), v.safeInteger(), v.minValue(-1))),
  capacity: v.optional(positive),
  storage: v.optional(v.string()),
  debug: v.optional(v.boolean()),
  useZendAlloc: v.optional(v.boolean()),
  /** Storage refuses its Nth request, counting from 1. */
  failStorageAt: v.optional(positive),
  /** Storage refuses its Nth request and all later ones. */
  failStorageFrom: v.optional(positive),
};

export const FORMAT_3_SETTINGS = {
  /** What becomes of pages after `MADV_FREE`: they keep their bytes, or every other one does. By default none does. */
  lazyFree: v.optional(v.picklist(["kept", "mixed"])),
};

/** The settings of a case. A target ignores those that it lacks. `shrink/settings.ts` says how each gets simpler. */
export const ConfigSchema = v.strictObject({
  ...FORMAT_1_SETTINGS,
  ...FORMAT_3_SETTINGS,
  /** The size of the memory that the heap is made in. */
  arenaSize: v.optional(whole),
  /** How far its start lies past an address that is aligned to megabytes. */
  arenaOffset: v.optional(whole),
  /** What it holds at first, as do regions. The default is 0. */
  arenaFill: v.optional(v.union([v.pipe(whole, v.maxValue(255)), v.literal("noise")])),
  /** A WebAssembly memory is grown to this many pages of 64 KiB before the first call. */
  memoryPages: v.optional(v.pipe(positive, v.maxValue(65536))),
  /** The target's environment variables. */
  env: v.optional(v.record(variableName, v.pipe(v.string(), v.excludes("\0")))),
  /** The target's Nth call for the system's memory fails, counting from 1. */
  failSystemCallAt: v.optional(positive),
  /** Its Nth call fails, and all later ones. */
  failSystemCallFrom: v.optional(positive),
  /** Its mappings may touch. By default, a page between any two is left unmapped, unless the case repeats. */
  adjacentMappings: v.optional(v.boolean()),
  /** How far its clock advances with each call. */
  clockStepNs: v.optional(whole),
  /** Threads are paused and resumed as this seed decides, and not as the operations say. */
  scheduleSeed: v.optional(v.pipe(whole, v.maxValue(2 ** 32 - 1))),
  /** Threads all run at once, so the case may do something else each time. */
  freeRunning: v.optional(v.boolean()),
});

export type Config = v.InferOutput<typeof ConfigSchema>;

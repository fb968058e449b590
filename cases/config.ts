import * as v from "valibot";

const whole = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
export const positive = v.pipe(whole, v.minValue(1));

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

/** The settings of a case. A target ignores those that it lacks. `shrink/settings.ts` says how each gets simpler. */
export const ConfigSchema = v.strictObject({
  ...FORMAT_1_SETTINGS,
});

export type Config = v.InferOutput<typeof ConfigSchema>;

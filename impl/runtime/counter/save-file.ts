import { existsSync, mkdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import * as v from "valibot";
import writeFileAtomic from "write-file-atomic";
import { whileLocked } from "./file-lock.ts";

const SAVE_FORMAT = 1;
const integer = v.pipe(v.number(), v.safeInteger());
const SaveSchema = v.object({
  format: v.literal(SAVE_FORMAT),
  counters: v.array(
    v.object({
      /** Null for the basic counter. */
      name: v.nullable(v.string()),
      value: integer,
      initial: integer,
      /** Whether it was made with `COUNTER_FLAG_PERSIST`. Older files do not say. */
      persistent: v.optional(v.boolean()),
    }),
  ),
});

export type SavedCounter = v.InferOutput<typeof SaveSchema>["counters"][number];

/** A file that is not there holds no counters. Throws if it is there and cannot be understood. */
export function readSaveFile(path: string): SavedCounter[] {
  let json: { format?: unknown } | null;
  try {
    json = JSON.parse(readFileSync(path, "utf8").replace(/^\ufeff/, ""));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return [];
    throw error;
  }
  if (Number(json?.format) > SAVE_FORMAT)
    throw new Error(`its format version, ${json?.format}, needs a newer allocheck`);
  return v.parse(SaveSchema, json).counters;
}

/** No other runtime writes to the file while `next` runs. If that gives nothing, the file is left alone. */
export function updateSaveFile(path: string, next: () => SavedCounter[] | undefined): void {
  mkdirSync(dirname(path), { recursive: true });
  whileLocked(existsSync(path) ? realpathSync(path) : path, () => {
    const counters = next();
    if (counters === undefined) return;
    const text = `${JSON.stringify(v.parse(SaveSchema, { format: SAVE_FORMAT, counters }), null, 1)}\n`;
    // Written twice, since the library does not notice the short write of a disk that is nearly full.
    writeFileAtomic.sync(path, text, { tmpfileCreated: (temporary) => writeFileSync(temporary, text) });
  });
}

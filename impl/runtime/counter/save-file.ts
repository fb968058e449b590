import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import * as v from "valibot";
import writeFileAtomic from "write-file-atomic";

const SAVE_FORMAT = 1;
const integer = v.pipe(v.number(), v.safeInteger());
const SaveSchema = v.object({
  format: v.literal(SAVE_FORMAT),
  /** The basic counter is the one whose name is null. */
  counters: v.array(v.object({ name: v.nullable(v.string()), value: integer, initial: integer })),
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

export function writeSaveFile(path: string, counters: readonly SavedCounter[]): void {
  const text = `${JSON.stringify({ format: SAVE_FORMAT, counters }, null, 1)}\n`;
  mkdirSync(dirname(path), { recursive: true });
  // Written twice, since the library does not notice the short write of a disk that is nearly full.
  writeFileAtomic.sync(path, text, { tmpfileCreated: (temporary) => writeFileSync(temporary, text) });
}

/* Where built files are kept. An entry is a folder named after all that went into it, and never changes once it is there. */
import { createHash } from "node:crypto";
import {
  accessSync,
  constants,
  existsSync,
  lstatSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmSync,
  utimesSync,
} from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { InputError, messageOf } from "../../../cases/errors.ts";
import { makeFolder } from "../../../corpus/make-folder.ts";

const LAYOUT = "build-1";
const UNUSED_MS = 14 * 24 * 3600 * 1000;

export function digest(...parts: readonly (string | Uint8Array)[]): string {
  const hash = createHash("sha256");
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return hash.digest("hex").slice(0, 32);
}

function writableFolder(parent: string): string {
  const folder = join(resolve(parent), LAYOUT);
  makeFolder(folder, 0o700);
  accessSync(folder, constants.W_OK);
  return folder;
}

export function cacheFolder(): string {
  const { ALLOCHECK_CACHE: chosen, XDG_CACHE_HOME: usual } = process.env;
  try {
    return writableFolder(chosen || join(usual || join(homedir(), ".cache"), "allocheck"));
  } catch (error) {
    const spare = join(tmpdir(), `allocheck-cache-${process.getuid?.()}`);
    try {
      if (chosen) throw error;
      const folder = writableFolder(spare);
      // Its programs are run, so it must not be someone else's.
      if (lstatSync(spare).uid === process.getuid?.()) return folder;
    } catch {
      // The first error is the one to mend.
    }
    throw new InputError(`There is nowhere to keep built files (${messageOf(error)}). Set ALLOCHECK_CACHE to a folder`);
  }
}

/** The entry's folder, if it is there. */
export function lookUp(key: string): string | undefined {
  const folder = join(cacheFolder(), key);
  if (!existsSync(folder)) return undefined;
  const now = new Date();
  utimesSync(folder, now, now);
  return folder;
}

/** Has `fill` write an entry and say its key. Processes that race to make the same one all end up with the first. */
export async function store(fill: (folder: string) => Promise<string>): Promise<string> {
  const cache = cacheFolder();
  dropUnused(cache);
  const draft = mkdtempSync(join(cache, "draft-"));
  try {
    const folder = join(cache, await fill(draft));
    try {
      renameSync(draft, folder);
    } catch (error) {
      if (!existsSync(folder)) throw error;
    }
    return folder;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

export async function cached(key: string, fill: (folder: string) => Promise<unknown>): Promise<string> {
  return lookUp(key) ?? store((folder) => fill(folder).then(() => key));
}

function dropUnused(cache: string): void {
  for (const name of readdirSync(cache)) {
    const usedAt = lstatSync(join(cache, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Date.now() - usedAt > UNUSED_MS) rmSync(join(cache, name), { recursive: true, force: true });
  }
}

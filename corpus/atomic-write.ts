import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { InputError, messageOf } from "../cases/errors.ts";
import { makeFolder } from "./make-folder.ts";

/** The libraries for this name a temporary file `NAME.NUMBER`, which cannot be told from a user's own backup. */
const TEMPORARY = /^\.allocheck-[\da-f-]{36}\.tmp$/;

/** Afterwards the file is either as it was or complete, whatever happens to the process or the disk. */
export function writeAtomically(file: string, pieces: Iterable<string>): void {
  try {
    makeFolder(dirname(file));
    const old = fs.statSync(file, { throwIfNoEntry: false });
    // Renaming over a device or a pipe, such as /dev/stdout, would replace it.
    if (old?.isFile() === false) withFile(file, "w", (descriptor) => writeAll(descriptor, pieces));
    else replace(old ? fs.realpathSync(file) : file, old, pieces);
  } catch (error) {
    throw new InputError(`Cannot write ${file}: ${messageOf(error)}`);
  }
}

function replace(file: string, old: fs.Stats | undefined, pieces: Iterable<string>): void {
  const temporary = join(dirname(file), `.allocheck-${randomUUID()}.tmp`);
  try {
    withFile(temporary, "wx", (descriptor) => {
      if (old) inherit(descriptor, old);
      writeAll(descriptor, pieces);
      fs.fsyncSync(descriptor);
    });
    fs.renameSync(temporary, file);
  } finally {
    fs.rmSync(temporary, { force: true });
  }
}

function inherit(descriptor: number, { mode, uid, gid }: fs.Stats): void {
  try {
    fs.fchmodSync(descriptor, mode);
    fs.fchownSync(descriptor, uid, gid);
  } catch {
    // Only root may give a file away, and some file systems have neither owners nor modes.
  }
}

function withFile(file: string, flags: string, use: (descriptor: number) => void): void {
  const descriptor = fs.openSync(file, flags);
  try {
    use(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

function writeAll(descriptor: number, pieces: Iterable<string>): void {
  // Unlike `writeSync`, it goes on after a short write, which is how a disk that is nearly full answers.
  for (const piece of pieces) fs.writeFileSync(descriptor, Buffer.from(piece));
}

/** Removes what a killed process left half written, if it is at least `minAgeMs` old and so nobody's work in hand. */
export function removeLeftovers(folder: string, minAgeMs: number): void {
  for (const name of fs.existsSync(folder) ? fs.readdirSync(folder) : []) {
    const file = join(folder, name);
    const modified = TEMPORARY.test(name) ? fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs : undefined;
    if (modified !== undefined && Date.now() - modified >= minAgeMs) fs.rmSync(file, { force: true });
  }
}

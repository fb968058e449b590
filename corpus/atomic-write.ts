import { existsSync, mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import writeFileAtomic from "write-file-atomic";
import { InputError, messageOf } from "../cases/errors.ts";

/** The temporary files of write-file-atomic. */
const LEFTOVER = /\.(json|xml|html)\.\d+$/;

/** Afterwards the file is either as it was or complete, whatever happens to the process or the disk. */
export function writeAtomically(file: string, pieces: Iterable<string>): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    const data = Buffer.concat(Array.from(pieces, (piece) => Buffer.from(piece)));
    // Renaming over a device or a pipe, such as /dev/stdout, would replace it.
    if (existsSync(file) && !statSync(file).isFile()) writeFileSync(file, data);
    else writeWhole(file, data);
  } catch (error) {
    throw new InputError(`Cannot write ${file}: ${messageOf(error)}`);
  }
}

function writeWhole(file: string, data: Buffer): void {
  writeFileAtomic.sync(file, data, {
    // The library does not notice a short write, which is how a disk that is nearly full answers. Written here first, the
    // data either fails loudly or leaves the room that the library's own write then overwrites.
    tmpfileCreated: (temporary) => writeFileSync(temporary, data),
  });
}

/** Removes what a killed process left half written, if it is at least `minAgeMs` old and so nobody's work in hand. */
export function removeLeftovers(folder: string, minAgeMs: number): void {
  for (const name of existsSync(folder) ? readdirSync(folder) : []) {
    const file = join(folder, name);
    const modified = LEFTOVER.test(name) ? statSync(file, { throwIfNoEntry: false })?.mtimeMs : undefined;
    if (modified !== undefined && Date.now() - modified >= minAgeMs) rmSync(file, { force: true });
  }
}

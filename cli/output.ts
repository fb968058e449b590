import { existsSync, realpathSync } from "node:fs";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { InputError, messageOf } from "../cases/errors.ts";
import { writeAtomically } from "../corpus/atomic-write.ts";

/** Writes what was made from `input` to the file `out`, or else to standard output. */
export async function writeOutput(pieces: Iterable<string>, input: string, out: string | undefined): Promise<void> {
  if (out !== undefined) {
    if (existsSync(out) && realpathSync(out) === realpathSync(input))
      throw new InputError(`--out would overwrite the input, ${input}`);
    return writeAtomically(out, pieces);
  }
  await pipeline(Readable.from(pieces), process.stdout, { end: false }).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") throw new InputError(`Cannot write the output: ${messageOf(error)}`);
  });
}

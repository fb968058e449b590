import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { InputError, messageOf } from "../cases/errors.ts";

const CHUNK_BYTES = 1 << 20;
/** No line of any format comes near this; past it, the file is not text. */
const MAX_LINE_LENGTH = 1 << 24;

/**
 * A file's text in pieces. It may be gzipped, and in UTF-8 or UTF-16, with or without a byte-order mark.
 * `isExact` refuses bytes that are neither, for text that may be written back.
 */
export async function* readText(file: string, isExact = false): AsyncGenerator<string> {
  try {
    let decoder: TextDecoder | undefined;
    for await (const chunk of await openBytes(file)) {
      decoder ??= new TextDecoder(encodingOf(chunk), { fatal: isExact });
      yield decoder.decode(chunk, { stream: true });
    }
    yield decoder?.decode() ?? "";
  } catch (error) {
    const isMisencoded = (error as NodeJS.ErrnoException).code === "ERR_ENCODING_INVALID_ENCODED_DATA";
    throw new InputError(
      `Cannot read ${file}: ${isMisencoded ? "it is not UTF-8; save it as that" : messageOf(error)}`,
    );
  }
}

/** Calls `take` with each line, whichever way lines end. `complete` is false for a last line that has no end. */
export async function forEachLine(
  file: string,
  take: (line: string, number: number, complete: boolean) => void,
): Promise<void> {
  let rest = "";
  let number = 0;
  for await (const text of readText(file)) {
    // A carriage return at the very end may be half of a pair, so it waits for the next piece.
    const lines = (rest + text).split(/\r*\n|\r(?!\r*$)/);
    rest = lines.pop() as string;
    if (rest.length > MAX_LINE_LENGTH)
      throw new InputError(`${file}, line ${number + lines.length + 1}: the line is too long`);
    for (const line of lines) take(line, ++number, true);
  }
  if (rest !== "") take(rest.trimEnd(), ++number, rest.endsWith("\r"));
}

/** Whether the file has more than `limit` lines. Much quicker than reading them. */
export async function hasMoreLinesThan(file: string, limit: number): Promise<boolean> {
  let count = 0;
  for await (const chunk of await openBytes(file)) {
    for (let at = 0; at < chunk.length; at++) if (chunk[at] === 0x0a) count++;
    if (count > limit) return true;
  }
  return false;
}

async function openBytes(file: string): Promise<AsyncIterable<Buffer>> {
  const handle = await open(file);
  const { buffer } = await handle.read(Buffer.alloc(2), 0, 2, 0).finally(() => handle.close());
  const stream = createReadStream(file, { highWaterMark: CHUNK_BYTES });
  // An error in either stream comes out of the last one's iteration.
  return buffer[0] === 0x1f && buffer[1] === 0x8b
    ? pipeline(stream, createGunzip({ chunkSize: CHUNK_BYTES }), () => {})
    : stream;
}

function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? "utf-16be" : "utf-8";
}

import { isAscii } from "node:buffer";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { InputError, messageOf } from "../cases/errors.ts";

const CHUNK_BYTES = 1 << 18;
/** Text this short dies young, and so costs the garbage collector nothing. */
const PIECE_BYTES = 1 << 16;
/** How much of a file is looked at to tell its format. */
const HEAD_BYTES = 1 << 18;
/** No line of any format comes near this; past it, the file is not text. */
const MAX_LINE_LENGTH = 1 << 24;
const MAX_GZIP_RATIO = 1032;

/** A file or a pipe, which is read once. It may be gzipped, and in UTF-8 or UTF-16, with or without a byte-order mark. */
export interface TextFile {
  readonly name: string;
  readonly headBytes: Buffer;
  readonly head: string;
  /** All of the text. `isExact` refuses bytes of another encoding, for text that may be written back. */
  pieces(isExact: boolean): AsyncGenerator<string>;
}

export function isStandardInput(file: string): boolean {
  return file === "-" || file === "/dev/stdin";
}

export async function withTextFile<Result>(name: string, use: (file: TextFile) => Promise<Result>): Promise<Result> {
  const source = bytesOf(name);
  try {
    const [headBytes, chunks] = await peek(source, HEAD_BYTES);
    const encoding = encodingOf(headBytes);
    return await use({
      name,
      headBytes,
      head: new TextDecoder(encoding).decode(headBytes.subarray(0, HEAD_BYTES)),
      pieces: (isExact) => decode(name, chunks, new TextDecoder(encoding, { fatal: isExact })),
    });
  } finally {
    await source.return(undefined);
  }
}

/** Calls `take` with each line, whichever way lines end. `complete` is false for a last line that has no end. */
export async function forEachLine(
  file: TextFile,
  take: (line: string, number: number, complete: boolean) => void,
): Promise<void> {
  let rest = "";
  let number = 0;
  for await (const piece of file.pieces(false)) {
    const text = rest + piece;
    // A carriage return at the very end may be half of a pair, so it waits for the next piece.
    const lines = text.includes("\r") ? text.split(/\r*\n|\r(?!\r*$)/) : text.split("\n");
    rest = lines.pop() as string;
    if (rest.length > MAX_LINE_LENGTH)
      throw new InputError(`${file.name}, line ${number + lines.length + 1}: the line is too long`);
    for (const line of lines) take(line, ++number, true);
  }
  if (rest !== "") take(rest.trimEnd(), ++number, rest.endsWith("\r"));
}

/** Whether a character occurs more than `limit` times: much quicker than parsing. False for a pipe, which cannot be read twice. */
export async function holdsMoreThan({ name }: TextFile, character: string, limit: number): Promise<boolean> {
  const facts = isStandardInput(name) ? undefined : await stat(name);
  if (!facts?.isFile() || facts.size * MAX_GZIP_RATIO <= limit) return false;
  let count = 0;
  for await (const chunk of bytesOf(name)) {
    count += countOf(character.charCodeAt(0), chunk);
    if (count > limit) return true;
  }
  return false;
}

function countOf(byte: number, chunk: Buffer): number {
  let count = 0;
  for (let at = 0, end = chunk.length; at < end; at++) if (chunk[at] === byte) count++;
  return count;
}

async function* bytesOf(name: string): AsyncGenerator<Buffer> {
  // Standard input may be a socket, which cannot be opened by name.
  const stream = isStandardInput(name) ? process.stdin : createReadStream(name, { highWaterMark: CHUNK_BYTES });
  try {
    const [start, chunks] = await peek(stream[Symbol.asyncIterator](), 2);
    // An error in either stream comes out of the last one's iteration.
    yield* start[0] === 0x1f && start[1] === 0x8b
      ? pipeline(Readable.from(chunks, { highWaterMark: 1 }), createGunzip({ chunkSize: CHUNK_BYTES }), () => {})
      : chunks;
  } catch (error) {
    throw new InputError(`Cannot read ${name}: ${messageOf(error)}`);
  } finally {
    stream.destroy();
  }
}

/** The first `length` bytes or more, and then all the chunks from the start. */
async function peek(source: AsyncIterableIterator<Buffer>, length: number): Promise<[Buffer, AsyncIterable<Buffer>]> {
  const first: Buffer[] = [];
  for (let total = 0; total < length; ) {
    const { done, value } = await source.next();
    if (done) break;
    first.push(value);
    total += value.length;
  }
  const head = Buffer.concat(first);
  async function* all(): AsyncGenerator<Buffer> {
    yield head;
    yield* source;
  }
  return [head, all()];
}

async function* decode(name: string, chunks: AsyncIterable<Buffer>, decoder: TextDecoder): AsyncGenerator<string> {
  /** The decoder holds no part of a character, so it can be passed by. */
  let isIdle = false;
  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
        const bytes = chunk.subarray(at, at + PIECE_BYTES);
        yield isIdle && isAscii(bytes) ? bytes.toString("latin1") : decoder.decode(bytes, { stream: true });
        isIdle = decoder.encoding === "utf-8" && bytes[bytes.length - 1] < 0x80;
      }
    }
    yield decoder.decode();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_ENCODING_INVALID_ENCODED_DATA") throw error;
    throw new InputError(`Cannot read ${name}: it is not UTF-8; save it as that`);
  }
}

function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? "utf-16be" : "utf-8";
}

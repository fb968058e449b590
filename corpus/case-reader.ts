import { InputError, messageOf } from "../cases/errors.ts";
import { fromJson } from "../cases/json.ts";
import { PieceWriter } from "../cases/pieces.ts";
import { MAX_OPERATIONS, parseHeader, type StoredCase, tooLong } from "./case-format.ts";
import { JsonOutline, tooDeep } from "./json-outline.ts";
import { holdsMoreThan, type TextFile, withTextFile } from "./text-file.ts";

/** Of all that is not the list of operations, and of any one operation. */
const MAX_HELD_LENGTH = 1 << 26;
/** The braces that a header may have, in a rough count of operations. */
const HEADER_BRACES = 100_000;
const LIST_KEY = /^\s*"operations"\s*:\s*$/;

export function readCaseFile(name: string): Promise<StoredCase> {
  return withTextFile(name, readCase);
}

export async function readCase(file: TextFile): Promise<StoredCase> {
  if (await holdsMoreThan(file, "{", MAX_OPERATIONS + HEADER_BRACES)) throw tooLong(file.name, "operations");
  const parser = new CaseParser(file.name);
  for await (const piece of file.pieces(true)) parser.write(piece);
  return parser.end();
}

/** Hands the list of operations to `JSON.parse` a stretch at a time, which is several times faster than a streaming parser. */
export class CaseParser {
  private readonly file: string;
  private readonly outline: JsonOutline;
  private readonly operations: PieceWriter = new PieceWriter();
  /** The text so far, without what is inside the list. */
  private frame = "";
  /** The text since the frame's last mark, or since the last operation that was parsed. */
  private rest = "";
  private isInList = false;
  /** Where the list belongs in `frame`. */
  private listAt = -1;
  private listLineCount = 0;
  private isAfterComma = false;
  /** It waits for the header, since a newer format is the better explanation. */
  private badOperation: InputError | undefined = undefined;

  constructor(file: string) {
    this.file = file;
    this.outline = new JsonOutline(file);
  }

  write(piece: string): void {
    let text = piece;
    while (text !== "") text = this.isInList ? this.readList(text) : this.readFrame(text);
    if (this.frame.length + this.rest.length > MAX_HELD_LENGTH)
      throw new InputError(
        `${this.file}: it has over ${MAX_HELD_LENGTH >> 20} MiB of text that is no list of operations`,
      );
  }

  end(): StoredCase {
    const { file, listAt } = this;
    if (this.isInList) throw this.invalid(this.listLine + lineEndsIn(this.rest), "the file ends too soon");
    const text = this.frame + this.rest;
    const lineAt = (at: number): number => 1 + lineEndsIn(text.slice(0, at)) + (at < listAt ? 0 : this.listLineCount);
    const json = this.parse(text, lineAt) as { operations?: unknown };
    const header = parseHeader(file, json);
    if (listAt < 0 || !Array.isArray(json.operations)) throw new InputError(`${file}: "operations" must be a list`);
    if (this.badOperation) throw this.badOperation;
    return { ...header, operations: this.operations.finish() };
  }

  private get listLine(): number {
    return 1 + lineEndsIn(this.frame) + this.listLineCount;
  }

  /** Like `readList`, it returns the text that belongs to the other. */
  private readFrame(text: string): string {
    let from = 0;
    for (let at = this.outline.nextMark(text, 0); at >= 0; at = this.outline.nextMark(text, from)) {
      const before = this.rest + text.slice(from, at);
      this.frame += before + text[at];
      this.rest = "";
      from = at + 1;
      if (text[at] !== "[" || this.outline.depth !== 2 || !LIST_KEY.test(before)) continue;
      if (this.listAt >= 0) throw new InputError(`${this.file}: "operations" is there twice`);
      this.listAt = this.frame.length;
      this.isInList = true;
      return text.slice(from);
    }
    this.rest += text.slice(from);
    return "";
  }

  private readList(piece: string): string {
    const text = this.skim(piece);
    let comma = -1;
    for (let at = this.outline.nextMark(text, 0); at >= 0; at = this.outline.nextMark(text, at + 1)) {
      if (this.outline.depth === 2 && text[at] === ",") comma = at;
      if (this.outline.depth > 1) continue;
      this.parseStretch(this.rest + text.slice(0, at), true);
      this.frame += text[at];
      this.isInList = false;
      return text.slice(at + 1);
    }
    if (comma >= 0) this.parseStretch(this.rest + text.slice(0, comma), false);
    this.rest += text.slice(comma + 1);
    return "";
  }

  /** Guesses where the last whole operation ends, which spares a look at each character. A wrong guess cannot parse. */
  private skim(piece: string): string {
    const end = piece.lastIndexOf("},") + 1;
    if (end === 0 || this.rest.length > piece.length) return piece;
    const stretch = this.rest + piece.slice(0, end);
    let list: unknown[];
    try {
      list = JSON.parse(`[${stretch}]`);
    } catch {
      return piece;
    }
    this.take(list, stretch);
    this.outline.resumeAt(2);
    return piece.slice(end + 1);
  }

  private parseStretch(stretch: string, isLast: boolean): void {
    const lineAt = (at: number): number => this.listLine + lineEndsIn(stretch.slice(0, at));
    const list = this.parse(`[${stretch}]`, lineAt) as unknown[];
    if (list.length === 0 && (this.isAfterComma || !isLast)) throw this.invalid(this.listLine, "a comma too many");
    this.take(list, stretch);
  }

  private take(list: readonly unknown[], stretch: string): void {
    const { file, operations } = this;
    this.rest = "";
    this.isAfterComma = true;
    this.listLineCount += lineEndsIn(stretch);
    if (this.badOperation) return;
    if (operations.length + list.length > MAX_OPERATIONS) throw tooLong(file, "operations");
    try {
      for (const json of list) operations.push(fromJson(json, file, operations.length));
    } catch (error) {
      // Quoting a wrong value overflows the stack if it is nested deeply enough.
      if (!(error instanceof InputError || error instanceof RangeError)) throw error;
      this.badOperation = error instanceof InputError ? error : tooDeep(file);
    }
  }

  private parse(text: string, lineAt: (position: number) => number): unknown {
    try {
      return JSON.parse(text);
    } catch (error) {
      const [, reason = messageOf(error), position] =
        /^(.*?)(?: in JSON)? at position (\d+)/.exec(messageOf(error)) ?? [];
      if (position !== undefined) throw this.invalid(lineAt(Number(position)), reason);
      // The engine then quotes the text around the fault instead.
      const quoted = /, (?:\.\.\.)?"(.*)"(?:\.\.\.)? is not valid JSON$/s.exec(reason)?.[1];
      const token = /^Unexpected token '(.)'/s.exec(reason)?.[1] ?? "";
      const line = quoted && lineAt(text.indexOf(quoted) + Math.max(0, quoted.indexOf(token)));
      throw this.invalid(line || undefined, reason.replace(/\s+/g, " ").replace(/ is not valid JSON$/, ""));
    }
  }

  private invalid(line: number | undefined, reason: string): InputError {
    return new InputError(`${this.file}${line === undefined ? "" : `, line ${line}`}: not valid JSON: ${reason}`);
  }
}

function lineEndsIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

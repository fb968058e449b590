import { InputError } from "../cases/errors.ts";

/** Far deeper than any file of ours, and far short of what overflows the stack of code that walks a value. */
const MAX_DEPTH = 200;

export function tooDeep(file: string): InputError {
  return new InputError(`${file}: its lists and objects are nested more than ${MAX_DEPTH} deep`);
}

/** Follows the nesting of JSON text that comes in pieces. Whether the text is valid is left to `JSON.parse`. */
export class JsonOutline {
  depth = 0;
  private readonly file: string;
  private isInString = false;
  private isEscaped = false;

  constructor(file: string) {
    this.file = file;
  }

  /** Goes on between two values, after text that it has not been shown. */
  resumeAt(depth: number): void {
    this.depth = depth;
    this.isInString = this.isEscaped = false;
  }

  /** The place of the next bracket, brace or comma that is in no string, or -1. `depth` is then that after it. */
  nextMark(text: string, from: number): number {
    for (let at = from; at < text.length; at++) {
      const char = text[at];
      if (this.isEscaped) this.isEscaped = false;
      else if (char === '"') this.isInString = !this.isInString;
      else if (this.isInString) this.isEscaped = char === "\\";
      else if (char === "," || char === "[" || char === "{" || char === "]" || char === "}") {
        if (char !== ",") this.depth += char === "[" || char === "{" ? 1 : -1;
        if (this.depth > MAX_DEPTH) throw tooDeep(this.file);
        return at;
      }
    }
    return -1;
  }
}

export function requireShallow(file: string, text: string): void {
  const outline = new JsonOutline(file);
  for (let at = outline.nextMark(text, 0); at >= 0; ) at = outline.nextMark(text, at + 1);
}

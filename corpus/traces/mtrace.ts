import { BadLine, parseSize, type Recorder, type TraceReader } from "./recorder.ts";

const POINTER = String.raw`0x[\da-f]+|\(nil\)|0`;
/** The caller's file name may hold anything, so the record is matched from the end of the line. */
export const MTRACE_RECORD: RegExp = new RegExp(
  String.raw`^(?:@\s.*\s)?([-+<>!])\s+(${POINTER})(?:\s+(0x[\da-f]+|0))?$`,
  "i",
);
/** The log is buffered, so a program that was killed leaves half a line. */
const CUT_RECORD = /^(@.*|[-+<>!][ x\da-f]*)$/i;

export class MtraceReader implements TraceReader {
  private readonly recorder: Recorder;
  /** The block of a `<` whose `>` has not come yet. */
  private moving: number | undefined = undefined;

  constructor(recorder: Recorder) {
    this.recorder = recorder;
  }

  line(text: string, complete: boolean): void {
    const line = text.trim();
    if (line === "" || /^=\s+(Start|End)$/.test(line)) return;
    const [, sign, pointerText, sizeText] = MTRACE_RECORD.exec(line) ?? [];
    if (sign === undefined || (sizeText === undefined) !== (sign === "-" || sign === "<")) {
      if (complete || !CUT_RECORD.test(line))
        throw new BadLine("expected `+ PTR SIZE`, `- PTR`, `< OLD`, `> NEW SIZE` or `! OLD SIZE`");
      this.recorder.skip("last line, which is cut short");
    } else this.record(sign, pointerText === "(nil)" ? 0 : Number(pointerText), sizeText);
  }

  end(): void {
    if (this.moving !== undefined) this.recorder.skip("calls with no result");
  }

  private record(sign: string, pointer: number, sizeText: string): void {
    const { recorder, moving } = this;
    if (sign === "<" && moving !== undefined) throw new BadLine("a `<` follows another that has had no `>`");
    if (sign === "<") this.moving = pointer;
    else if (sign === ">") {
      if (moving === undefined) throw new BadLine("a `>` has no `<` before it");
      this.moving = undefined;
      recorder.realloc(moving, pointer, parseSize(sizeText));
    } else if (sign === "-") {
      if (pointer === 0) recorder.skip("frees of null");
      else recorder.free(pointer);
    } else if (sign === "!" || pointer === 0) recorder.skip("calls that failed in the program");
    else recorder.alloc(pointer, parseSize(sizeText));
  }
}

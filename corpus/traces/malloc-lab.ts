import { MAX_OPERATIONS } from "../case-format.ts";
import { BadLine, parseSize, type Recorder, type Size, type TraceReader } from "./recorder.ts";

const HEADER_LENGTH = 4;
/** In every header in use, the third number is the count of operations. */
const DECLARED_COUNT_AT = 2;
const REQUEST = /^([arf])\s+(-?\d+)(?:\s+(\d+))?$/;

export class MallocLabReader implements TraceReader {
  private readonly recorder: Recorder;
  private readonly header: number[] = [];
  private previousSize: Size | undefined = undefined;
  private requestCount = 0;

  constructor(recorder: Recorder) {
    this.recorder = recorder;
  }

  line(text: string): void {
    const line = text.trim();
    if (line === "") return;
    if (line.startsWith("#")) this.recorder.skip("comment lines");
    else if (this.header.length < HEADER_LENGTH) this.readHeader(line);
    else this.readRequest(line);
  }

  end(): void {
    if (this.header.length < HEADER_LENGTH) throw new BadLine("the file ends inside its header of four numbers");
    const declared = this.header[DECLARED_COUNT_AT];
    // One more than declared is a known quirk of the course's own files.
    if (this.requestCount < declared || this.requestCount > declared + 1) {
      this.recorder.warnings.push(`the header declares ${declared} operations, but there are ${this.requestCount}`);
    }
  }

  private readHeader(line: string): void {
    const numbers = line.split(/\s+/);
    if (!numbers.every((text) => /^\d+$/.test(text)) || this.header.length + numbers.length > HEADER_LENGTH) {
      throw new BadLine("expected a header of four whole numbers");
    }
    this.header.push(...numbers.map(Number));
    if (this.header[DECLARED_COUNT_AT] > MAX_OPERATIONS) {
      throw new BadLine(
        `the header declares more than ${MAX_OPERATIONS.toLocaleString("en")} operations, which is the limit`,
      );
    }
  }

  private readRequest(line: string): void {
    const { recorder } = this;
    const [, letter, idText, sizeText] = REQUEST.exec(line) ?? [];
    const id = Number(idText);
    if (letter === undefined || id < (letter === "f" ? -1 : 0) || (letter === "f" && sizeText !== undefined)) {
      throw new BadLine("expected `a ID SIZE`, `r ID SIZE` or `f ID`");
    }
    this.requestCount++;
    if (letter === "f") {
      if (id === -1) recorder.skip("frees of null");
      else recorder.free(id);
      return;
    }
    const size = sizeText === undefined ? this.previousSize : parseSize(sizeText);
    if (size === undefined) throw new BadLine("there is no size, and no earlier one to repeat");
    this.previousSize = size;
    if (letter === "a") recorder.alloc(id, size);
    else if (size === 0 && recorder.isLive(id)) recorder.free(id);
    else recorder.realloc(id, id, size);
  }
}

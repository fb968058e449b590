import { MAX_PAGES, type Outline, PAGE_BYTES } from "./binary/outline.ts";
import * as snippets from "./binary/snippets.ts";

const { GRANULE_BITS, MARKS_ADDRESS, SIZE_ADDRESS } = snippets;
const GRANULE_BYTES = 2 ** GRANULE_BITS;
const GRANULE_COUNT = (MAX_PAGES * PAGE_BYTES) / GRANULE_BYTES;

/** Our side of a rewindable memory (see `binary/snippets.ts`): its pretended size, and what has been written to it. */
export class DirtyPages {
  /** One word. */
  readonly size: Uint32Array;
  /** Of all cases so far: a page that has been written stays with the process. */
  residentBytes = 0;
  private readonly bytes: Uint8Array;
  private readonly marks: Buffer;
  private readonly wasEverMarked: Uint8Array = new Uint8Array(GRANULE_COUNT);
  private readonly saved = new Map<number, Uint8Array>();
  private savedSize = 0;

  constructor(buffer: ArrayBufferLike, sizeBytes: number) {
    this.bytes = new Uint8Array(buffer);
    this.marks = Buffer.from(buffer, MARKS_ADDRESS, GRANULE_COUNT);
    this.size = new Uint32Array(buffer, SIZE_ADDRESS, 1);
    this.size[0] = sizeBytes;
  }

  mark(start: number, length: number): void {
    const last = (start + length) >>> GRANULE_BITS;
    for (let granule = start >>> GRANULE_BITS; granule <= last; granule++) this.marks[granule] = 1;
  }

  /** Makes the present contents those that `rewind` returns to. `data` was put there without being marked. */
  save(data: Outline["data"], dataBase: number): void {
    for (const { start, end } of data) this.mark(dataBase + start, end - start);
    this.savedSize = this.size[0];
    this.takeMarks((granule, start) => this.saved.set(granule, this.bytes.slice(start, start + GRANULE_BYTES)));
  }

  rewind(): void {
    this.takeMarks((granule, start) => {
      const contents = this.saved.get(granule);
      if (contents === undefined) this.bytes.fill(0, start, start + GRANULE_BYTES);
      else this.bytes.set(contents, start);
      this.residentBytes += GRANULE_BYTES * (1 - this.wasEverMarked[granule]);
      this.wasEverMarked[granule] = 1;
    });
    this.size[0] = this.savedSize;
  }

  private takeMarks(take: (granule: number, start: number) => unknown): void {
    const marks = this.marks.subarray(0, this.size[0] / GRANULE_BYTES + 2);
    for (let granule = marks.indexOf(1); granule >= 0; granule = marks.indexOf(1, granule)) {
      for (; marks[granule] === 1; granule++) {
        take(granule, granule * GRANULE_BYTES);
        marks[granule] = 0;
      }
    }
  }
}

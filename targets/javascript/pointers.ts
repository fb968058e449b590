import type { ZeroMeaning } from "../../cases/generate/profile.ts";
import { REFUSED } from "../../cases/trace.ts";
import type { Request } from "../../engine/referee/request.ts";
import type { Pointer } from "./target.ts";

/** Turns what a heap answers into offsets, and gives it back the handles or bigints that it gave. */
export class Pointers {
  /** It has answered 0, which was taken for a refusal and may have been a block. */
  hasDoubtfulZero = false;
  /** The last answer that was a block. */
  last: Pointer = 0;
  private readonly zeroMeans: ZeroMeaning;
  /** By block id. Made when the first answer comes that is no number. */
  private given: Map<number, Pointer> | undefined = undefined;

  constructor(zeroMeans: ZeroMeaning) {
    this.zeroMeans = zeroMeans;
  }

  /** An answer that is no pointer of any kind is passed on, to be reported. */
  offsetOf(answer: unknown, { id, bytes }: Pick<Request, "id" | "bytes">): unknown {
    if (answer === null || answer === undefined) return REFUSED;
    if ((answer === 0 || answer === 0n) && this.zeroMeans !== "offset") {
      this.hasDoubtfulZero ||= this.zeroMeans === "unknown" || (this.zeroMeans !== "refusal" && bytes > 0);
      return REFUSED;
    }
    const offset = typeof answer === "object" ? (answer as { offset?: unknown }).offset : answer;
    if (typeof offset !== "number" && typeof offset !== "bigint") return answer;
    if (Number(offset) === REFUSED) return REFUSED;
    this.last = answer as Pointer;
    if (typeof answer !== "number") this.given ??= new Map();
    this.given?.set(id, this.last);
    return Number(offset);
  }

  /** Where a block's handle says that it lies now. */
  placeOf(id: number): number | undefined {
    const handle = this.given?.get(id);
    return typeof handle === "object" ? Number(handle.offset) : undefined;
  }

  of(id: number, offset: number): Pointer {
    return this.given?.get(id) ?? offset;
  }

  /** For a block that is being freed. */
  release(id: number, offset: number): Pointer {
    const pointer = this.of(id, offset);
    this.given?.delete(id);
    return pointer;
  }
}

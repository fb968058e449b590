import { REFUSED } from "../../cases/trace.ts";
import type { Pointer } from "./target.ts";

/** Turns what a heap answers into offsets, and offsets back into the handles or bigints that it gave. */
export class Pointers {
  private readonly refusesWithZero: boolean;
  /** Made when the first answer comes that is no number. */
  private given: Map<number, Pointer> | undefined = undefined;

  constructor(refusesWithZero: boolean) {
    this.refusesWithZero = refusesWithZero;
  }

  /** An answer that is no pointer of any kind is passed on, to be reported. */
  offsetOf(answer: unknown): unknown {
    if (typeof answer === "number") return answer === 0 && this.refusesWithZero ? REFUSED : answer;
    if (answer === null || answer === undefined || (answer === 0n && this.refusesWithZero)) return REFUSED;
    const offset = typeof answer === "object" ? (answer as { offset?: unknown }).offset : answer;
    if (typeof offset !== "number" && typeof offset !== "bigint") return answer;
    this.given ??= new Map();
    this.given.set(Number(offset), answer as Pointer);
    return Number(offset);
  }

  at(offset: number): Pointer {
    return this.given?.get(offset) ?? offset;
  }

  /** For a block that is being freed. */
  release(offset: number): Pointer {
    const pointer = this.at(offset);
    this.given?.delete(offset);
    return pointer;
  }
}

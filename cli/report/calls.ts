import { hex } from "../../properties/failure.ts";
import type { ShownCall } from "./report.ts";

const BLOCK_MAKERS: readonly string[] = ["alloc", "calloc", "alignedAlloc", "persistentAlloc", "reallocNull"];

/** A call as code, and what came of it. */
export function describeCall({ op, id, size, detail, argument, result }: ShownCall): { code: string; outcome: string } {
  const pointer = result === null ? "never returned" : result === 0 ? "refused" : hex(result);
  const unfinished = result === null ? "never returned" : "";
  if (BLOCK_MAKERS.includes(op)) {
    const call =
      op === "reallocNull"
        ? `realloc(null, ${size})`
        : op === "calloc" || op === "alignedAlloc"
          ? `${op}(${detail}, ${size})`
          : `${op}(${size})`;
    return { code: `#${id} = ${call}`, outcome: pointer };
  }
  if (op === "realloc") return { code: `#${id} = realloc(#${id}, ${size})`, outcome: `${hex(argument)} → ${pointer}` };
  if (op === "gc") return { code: "gc()", outcome: unfinished || `${result} bytes` };
  if (op === "setLimit") return { code: `setLimit(${size})`, outcome: unfinished || (result ? "accepted" : "refused") };
  if (op === "freeNull") return { code: "free(null)", outcome: unfinished };
  if (op === "reset" || op === "bailout") return { code: `${op}()`, outcome: unfinished };
  return { code: `${op}(#${id})`, outcome: `${hex(argument)} ${unfinished}`.trim() };
}

/** A block from one step to another; steps are places in the list of calls. */
export interface Lifetime {
  readonly id: number;
  readonly start: number;
  readonly end: number;
  readonly from: number;
  /** The first step after which it is gone; the number of calls if it never goes. */
  until: number;
}

export function lifetimesOf(calls: readonly ShownCall[]): Lifetime[] {
  const all: Lifetime[] = [];
  const live = new Map<number, Lifetime & { persistent: boolean }>();
  const end = (id: number, step: number): void => {
    const lifetime = live.get(id);
    if (lifetime) lifetime.until = step;
    live.delete(id);
  };
  for (const [step, { op, id, result, usableSize }] of calls.entries()) {
    if (result === null) continue;
    if ((op === "realloc" || BLOCK_MAKERS.includes(op)) && result > 0) {
      const persistent = op === "persistentAlloc" || live.get(id)?.persistent === true;
      end(id, step);
      const lifetime = {
        id,
        start: result,
        end: result + Math.max(usableSize, 1),
        from: step,
        until: calls.length,
        persistent,
      };
      live.set(id, lifetime);
      all.push(lifetime);
    } else if (op === "free" || op === "doubleFree" || op === "writeAfterFree") end(id, step);
    else if (op === "reset" || op === "bailout")
      for (const block of live.values()) if (!block.persistent) end(block.id, step);
  }
  return all;
}

/**
 * Places addresses from 0 to 1, keeping their order. Each stretch between two of them is as wide as the logarithm of its
 * length, so that one byte and one gigabyte both show.
 */
export function addressScale(addresses: readonly number[]): (address: number) => number {
  const sorted = [...new Set(addresses)].sort((a, b) => a - b);
  const places = new Map<number, number>();
  let total = 0;
  for (const [index, address] of sorted.entries()) {
    total += index === 0 ? 0 : 1 + Math.log2(address - sorted[index - 1] + 1);
    places.set(address, total);
  }
  return (address) => (places.get(address) ?? 0) / (total || 1);
}

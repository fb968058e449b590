import type { CallSpec } from "../cases/calls/call-spec.ts";
import { callNamed } from "../cases/calls/table.ts";
import { FIELDS } from "../cases/json.ts";
import { NOT_A_POINTER } from "../cases/trace.ts";
import { endsBlock } from "../model/effects.ts";
import { hex } from "../properties/violation.ts";
import { describeTurn } from "./lanes.ts";
import type { ShownCall } from "./report.ts";

function hasBlock({ result, isAtZero }: ShownCall): boolean {
  return result !== null && (result > 0 || isAtZero === true);
}

/** A call as code, and what came of it. */
export function describeCall(shown: ShownCall): { code: string; outcome: string } {
  const call = callNamed(shown.op);
  if (call === undefined) return { code: shown.op, outcome: "" };
  return describeTurn(shown) ?? { code: codeOf(call, shown), outcome: outcomeOf(call, shown) };
}

function codeOf(call: CallSpec, { id, size, detail, heap, via }: ShownCall): string {
  const { fields, entry } = call;
  const [name, first] = entry.printsAs ?? [call.name];
  const subject = first ?? (call.subject === "live-block" ? `#${id}` : undefined);
  const values = fields.flatMap((field) =>
    field === "at" ? [] : FIELDS[field].column === "size" ? size : everyDigit(detail),
  );
  if (call.subject === "new-heap") return `heap${heap} = ${name}()`;
  const code = `${name}(${[...(call.namesHeap ? [`heap${heap}`] : subject ? [subject] : []), ...values].join(", ")})`;
  const remarks = `${call.subject === "new-block" && heap ? ` in heap${heap}` : ""}${via ? ` via ${via}` : ""}`;
  return `${call.asksForBytes ? `#${id} = ` : ""}${code}${remarks}`;
}

function everyDigit(value: number): string {
  return String(value > Number.MAX_SAFE_INTEGER ? BigInt(value) : value);
}

function outcomeOf({ subject, asksForBytes, entry }: CallSpec, shown: ShownCall): string {
  const { argument, result } = shown;
  const pointer =
    result === 0 && !shown.isAtZero ? "refused" : result === NOT_A_POINTER ? "no pointer" : hex(result ?? 0);
  const answer = result === null ? "never returned" : asksForBytes ? pointer : (entry.outcome?.(result) ?? "");
  return subject === "live-block" ? `${hex(argument)} ${asksForBytes ? "→ " : ""}${answer}`.trim() : answer;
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
  const live = new Map<number, Lifetime & { persistent: boolean; heap: number }>();
  const end = (id: number, step: number): void => {
    const lifetime = live.get(id);
    if (lifetime) lifetime.until = step;
    live.delete(id);
  };
  for (const [step, shown] of calls.entries()) {
    const { id, result, usableSize, heap = 0 } = shown;
    const call = callNamed(shown.op);
    if (result === null || call === undefined) continue;
    if (call.asksForBytes && hasBlock(shown)) {
      const persistent = call.persistent || live.get(id)?.persistent === true;
      end(id, step);
      const span = { start: result, end: result + Math.max(usableSize, 1) };
      const lifetime = { id, ...span, from: step, until: calls.length, persistent, heap };
      live.set(id, lifetime);
      all.push(lifetime);
    } else if (!call.asksForBytes) {
      for (const block of live.values()) {
        if (endsBlock(call.ends, { id, heap }, block)) end(block.id, step);
        else if (call.closesHeap && block.heap === heap) block.heap = 0;
      }
    }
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

import type { Functions, Role, Signature } from "../../cases/calls/signature.ts";
import { CALLS, type CallName } from "../../cases/calls/table.ts";
import { type Binding, type Bindings, refusedIfNull, type Subject } from "../../engine/adapter.ts";
import type { Request } from "../../engine/referee/request.ts";
import { failedOwnCheck } from "../../properties/integrity.ts";

/** A bigint is used only where a number would lose digits. */
export type Word = number | bigint;
/** Gives a function of the target as one that takes words, and returns an unsigned number. */
export type Linker = (signature: Signature) => (...values: Word[]) => number;

/** A word of the target's memory, for a pointer that comes back through an argument. */
export interface OutSlot {
  readonly address: Word;
  /** The most that a word holds. */
  readonly maxWord: number;
  /** Makes the call, and gives what it left in the word, or 0. */
  receive(call: () => void): number;
}

export interface BoundFunctions
  extends Pick<Subject, "calls" | "functions" | "usableSize" | "liveBlocks" | "check" | "keepsAlignment"> {
  /** The handle of each heap, by its number. Whoever creates the first puts it here. */
  readonly heaps: number[];
}

type Reader = (request: Request) => Word;

const READERS: Readonly<Partial<Record<Role, Reader>>> = {
  block: (request) => request.pointer,
  size: ({ size, rest }) => exactWord(size, rest),
  count: ({ detail }) => exactWord(detail, 0),
  alignment: (request) => request.alignment,
  oldSize: (request) => request.oldSize,
  choice: (request) => request.detail,
};

function exactWord(size: number, rest: number): Word {
  return rest === 0 && size <= Number.MAX_SAFE_INTEGER ? size : BigInt.asUintN(64, BigInt(size) + BigInt(rest));
}

/** Binds C functions that can be called from this process. Regions are left to whoever has the memory for them. */
export function bindFunctions(functions: Functions, link: Linker, out?: OutSlot): BoundFunctions {
  const heaps = [0];
  const calls: Partial<Record<CallName, Binding>> = {};
  const further: Partial<Record<CallName, string[]>> = {};
  for (const call of CALLS) {
    const signatures = (functions[call.name] ?? []).filter(({ parameters }) => out || !parameters.includes("out"));
    if (signatures.length === 0 || call.subject === "new-region") continue;
    const [usual, ...others] = signatures.map((signature) => bindCall(call, signature, link, heaps, out));
    const byName = new Map(others.map((binding, at) => [signatures[at + 1].symbol, binding]));
    if (others.length > 0) further[call.name] = [...byName.keys()];
    calls[call.name] = others.length === 0 ? usual : (request) => (byName.get(request.via) ?? usual)(request);
  }
  const [sizeOf, count, check] = [functions.usableSize, functions.liveBlocks, functions.check].map(
    (signatures) => signatures && bindQuery(signatures[0], link, heaps),
  );
  return {
    heaps,
    calls: calls as Bindings,
    functions: further,
    keepsAlignment: functions.realloc?.[0].needs?.includes("noAlignment"),
    usableSize: sizeOf,
    liveBlocks: count && (() => count(0, 0)),
    check:
      check &&
      ((heap) => {
        const outcome = check(0, heap) | 0;
        if (outcome !== 0) throw failedOwnCheck(`returned ${outcome}`);
      }),
  };
}

function bindQuery(
  signature: Signature,
  link: Linker,
  heaps: readonly number[],
): (block: number, heap: number) => number {
  const call = link(signature);
  const [first, second] = signature.parameters;
  if (second === undefined) return first === "block" ? (block) => call(block) : (_, heap) => call(heaps[heap]);
  return first === "heap" ? (block, heap) => call(heaps[heap], block) : (block) => call(block, Number(second) || 0);
}

function bindCall(
  { subject, asksForBytes, hasCount, namesBlock }: (typeof CALLS)[number],
  signature: Signature,
  link: Linker,
  heaps: number[],
  out: OutSlot | undefined,
): Binding {
  const { parameters } = signature;
  const usesOwnHeap = namesBlock || subject === "open-heap";
  const readerOf = (role: Role | number): Reader => {
    if (typeof role === "number") return () => role;
    if (role === "heap") return usesOwnHeap ? (request) => heaps[request.heap] : () => heaps[0];
    if (role === "out") return () => (out as OutSlot).address;
    if (role === "count" && !hasCount) return () => 1;
    // The product must not wrap on its way to a function that takes no count.
    if (role === "size" && hasCount && !parameters.includes("count"))
      return ({ bytes }) => Math.min(bytes, out?.maxWord ?? Number.MAX_SAFE_INTEGER);
    return READERS[role] ?? (() => 0);
  };
  const call = withArguments(link(signature), parameters.map(readerOf));
  if (subject === "new-heap") {
    return (request) => {
      heaps[request.heap] = call(request);
      return Number(heaps[request.heap] !== 0);
    };
  }
  if (!asksForBytes) return (request) => void call(request);
  if (!parameters.includes("out")) return (request) => refusedIfNull(call(request));
  return (request) => {
    const pointer = (out as OutSlot).receive(() => {
      request.errorCode = call(request) | 0;
    });
    return refusedIfNull(request.errorCode === 0 ? pointer : 0);
  };
}

function withArguments(call: ReturnType<Linker>, readers: readonly Reader[]): (request: Request) => number {
  const [first, second, third] = readers;
  // Nearly every call is one of the first three, which make no array.
  if (readers.length === 1) return (request) => call(first(request));
  if (readers.length === 2) return (request) => call(first(request), second(request));
  if (readers.length === 3) return (request) => call(first(request), second(request), third(request));
  return (request) => call(...readers.map((read) => read(request)));
}

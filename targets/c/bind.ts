import { CALLS } from "../../cases/calls/table.ts";
import { type Binding, type Bindings, refusedIfNull, type Subject } from "../../engine/adapter.ts";
import type { Request } from "../../engine/run/request.ts";
import type { Functions, Role, Signature } from "./signature.ts";

/** A bigint is used only where a number would lose digits. */
export type Word = number | bigint;
/** Gives a function of the target as one that takes words, and returns an unsigned number. */
export type Linker = (signature: Signature) => (...values: Word[]) => number;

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

function bindOne(signature: Signature, link: Linker): (request: Request) => number {
  const call = link(signature);
  const readers = signature.parameters.map(
    (role): Reader => (typeof role === "number" ? () => role : (READERS[role] ?? (() => 0))),
  );
  const [first, second] = readers;
  // Nearly every call is one of the first two, which make no array.
  if (readers.length === 1) return (request) => call(first(request));
  if (readers.length === 2) return (request) => call(first(request), second(request));
  return (request) => call(...readers.map((read) => read(request)));
}

/** Binds C functions that can be called from this process. */
export function bindFunctions(functions: Functions, link: Linker): Pick<Subject, "calls" | "usableSize"> {
  const calls = CALLS.flatMap(({ name, asksForBytes, namesHeap, effect }): [string, Binding][] => {
    const signature = functions[name]?.[0];
    if (signature === undefined || namesHeap || effect === "adds-region") return [];
    const call = bindOne(signature, link);
    return [[name, asksForBytes ? (request) => refusedIfNull(call(request)) : (request) => void call(request)]];
  });
  const sizeQuery = functions.usableSize?.[0];
  const sizeOf = sizeQuery && link(sizeQuery);
  return {
    calls: Object.fromEntries(calls) as Bindings,
    usableSize:
      sizeOf && (sizeQuery.parameters.length === 1 ? (pointer) => sizeOf(pointer) : (pointer) => sizeOf(0, pointer)),
  };
}

/* Allocators that are called as Rust's are: told a block's size, and perhaps its alignment, when it is resized or freed. */

import type { Functions, Role, Signature } from "../../cases/calls/signature.ts";
import { REFUSED } from "../../cases/trace.ts";
import { type Binding, type Bindings, refusedIfNull } from "../../engine/adapter.ts";
import type { Linker } from "../c/bind.ts";
import type { Convention } from "./convention.ts";
import type { Module } from "./module.ts";

/** Rust forbids a layout whose size, rounded up to its alignment, is larger. */
const MAX_LAYOUT_BYTES = 2 ** 31 - 1;
/** No type of the component model needs more, and bindings for C count on that. */
const MAX_CANONICAL_ALIGNMENT = 8;

type Parameters = Signature["parameters"];

/** By shape. */
const LAYOUT_PARAMETERS: Readonly<Record<"alloc" | "realloc" | "free", Readonly<Record<string, Parameters>>>> = {
  alloc: { "i:i": ["size"], "ii:i": ["size", "alignment"] },
  realloc: {
    "ii:i": ["block", "size"],
    "iii:i": ["block", "oldSize", "size"],
    "iiii:i": ["block", "oldSize", "size", "alignment"],
  },
  free: { "i:": ["block"], "ii:": ["block", "oldSize"], "iii:": ["block", "oldSize", "alignment"] },
};

export interface LayoutNames {
  readonly alloc: string;
  readonly realloc?: string;
  readonly free?: string;
}

interface LayoutFunctions {
  readonly alloc: Signature;
  readonly realloc?: Signature;
  readonly free?: Signature;
}

/** Undefined if the export's shape does not suit the call. What a free returns does not matter. */
export function parametersOf(
  module: Module,
  call: keyof LayoutNames,
  symbol: string | undefined,
): Parameters | undefined {
  const shape = module.shapeOf(symbol ?? "") ?? "";
  return LAYOUT_PARAMETERS[call][call === "free" ? shape.replace(/:i$/, ":") : shape];
}

/** Each function's arguments follow from how many it has. `alignment` is what a plain block is owed. */
export function layoutConvention(module: Module, names: LayoutNames, alignment: number | undefined): Convention {
  const signature = (call: keyof LayoutNames): Signature | undefined => {
    const symbol = names[call];
    const parameters = parametersOf(module, call, symbol);
    return symbol === undefined || parameters === undefined ? undefined : { symbol, parameters };
  };
  const functions = { alloc: signature("alloc") as Signature, realloc: signature("realloc"), free: signature("free") };
  // Before wasm-bindgen passed an alignment, it used a pointer's.
  const unstated = functions.alloc.parameters.length === 1 && names.alloc.startsWith("__wbindgen") ? 4 : 1;
  return conventionOf(functions, alignment ?? unstated, 2 ** 20);
}

/** The component model's one function. Its forerunner had a free as well. */
export function canonicalConvention(realloc: string, free: string | undefined, alignment = 1): Convention {
  const functions: LayoutFunctions = {
    alloc: { symbol: realloc, parameters: [0, 0, "alignment", "size"] },
    realloc: { symbol: realloc, parameters: ["block", "oldSize", "alignment", "size"] },
    free: free === undefined ? undefined : { symbol: free, parameters: LAYOUT_PARAMETERS.free["iii:"] },
  };
  return conventionOf(functions, alignment, MAX_CANONICAL_ALIGNMENT);
}

function conventionOf(given: LayoutFunctions, alignment: number, maxAlignment: number): Convention {
  const { realloc, free } = given;
  const toOneByte = realloc && {
    ...realloc,
    parameters: realloc.parameters.map((role) => (role === "size" ? 1 : role)),
  };
  const instead = realloc ? "are shrunk to one byte" : "are left where they are";
  return {
    functions: forExport({ ...given, free: free ?? toOneByte }, alignment),
    info: {
      alignment,
      weakAlignment: false,
      minSize: 1,
      minAlignment: 1,
      maxSize: MAX_LAYOUT_BYTES,
      trapsToRefuse: true,
      notices: free ? [] : [`The module exports no free, so blocks ${instead} instead, and leaks go unchecked.`],
    },
    style: { maxAlignment, repeats: free !== undefined },
    bind: (link) => bindLayouts({ ...given, free: free ?? toOneByte }, alignment, link),
  };
}

/** An exported program knows of no alignment for a plain block, so that is filled in. */
function forExport({ alloc, realloc, free }: LayoutFunctions, alignment: number): Functions {
  const plain = (one: Signature): Signature[] => [
    { ...one, parameters: one.parameters.map((role) => (role === "alignment" ? alignment : role)) },
  ];
  const aligns = alloc.parameters.includes("alignment");
  return {
    alloc: plain(alloc),
    ...(aligns && { alignedAlloc: [alloc] }),
    ...(realloc && { realloc: plain(realloc), ...(aligns && { alignedRealloc: [realloc] }) }),
    ...(free && { free: plain(free) }),
  };
}

function bindLayouts({ alloc, realloc, free }: LayoutFunctions, plainAlignment: number, link: Linker): Bindings {
  /** Of the blocks that asked for one. The model forgets it at a plain resize; the allocator must still be told. */
  const alignments = new Map<number, number>();
  const values: Partial<Record<Role, number>> = { block: 0, oldSize: 0, size: 0, alignment: 0 };
  const bind = (signature: Signature | undefined): Binding => {
    const call = signature && link(signature);
    const [a, b, c, d] = [0, 1, 2, 3].map((at) => signature?.parameters[at] ?? 0);
    const argument = (role: Role | number): number => (typeof role === "number" ? role : (values[role] as number));
    return (request) => {
      const { pointer, size, block } = request;
      const { asksForBytes } = request.call;
      const alignment = (block === undefined ? request.alignment : alignments.get(pointer)) || plainAlignment;
      if (asksForBytes && size + alignment - 1 > MAX_LAYOUT_BYTES) return REFUSED;
      // A size of 0, which a recorded trace may have, is forbidden too.
      values.size = size || 1;
      values.oldSize = request.oldSize || 1;
      values.block = pointer;
      values.alignment = alignment;
      const answer = call?.(argument(a), argument(b), argument(c), argument(d)) ?? 0;
      if (alignment !== plainAlignment && (answer !== 0 || !asksForBytes)) {
        alignments.delete(pointer);
        if (asksForBytes) alignments.set(answer, alignment);
      }
      return asksForBytes ? refusedIfNull(answer) : undefined;
    };
  };
  const [take, resize] = [bind(alloc), realloc && bind(realloc)];
  const aligns = alloc.parameters.includes("alignment");
  const keepsAlignment = aligns && realloc?.parameters.includes("alignment");
  return {
    alloc: take,
    free: bind(free),
    ...(aligns && { alignedAlloc: take }),
    ...(resize && { realloc: resize }),
    ...(keepsAlignment && { alignedRealloc: resize }),
  };
}

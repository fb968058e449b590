import { basename } from "node:path";
import type { Adapter, Subject } from "../../properties/adapter.ts";
import { type FoundNames, findNames } from "../c-names.ts";
import type { TargetSpec } from "../spec.ts";
import { Library } from "./library.ts";
import { NativeMemory } from "./memory.ts";
import { exactWord, type NativeCall, prepareToCrash, wordFunction } from "./system.ts";

/** Plain C, then the prefixes of mimalloc, jemalloc, tcmalloc, rpmalloc and dlmalloc. */
const PREFIXES = ["", "mi_", "je_", "tc_", "rp", "dl"];

export function nativeAdapter(spec: TargetSpec): Adapter {
  prepareToCrash();
  const library = new Library(spec.target);
  const names = findNames(spec, PREFIXES, (name) => library.defines(name));
  const memory = new NativeMemory();
  let subject = bind(library, names, memory);
  return {
    info: {
      name: basename(spec.target).replace(/\.(so(\.\d+)*|dylib|dll)$/, ""),
      family: "general",
      alignment: spec.alignment ?? 16,
      weakAlignment: true,
      coalesces: spec.coalesces,
      nullPointers: true,
      maxSize: 2 ** 64,
      stateful: true,
      native: true,
      servesProcess: library.isProcessAllocator(),
      symbols: names,
      release: library.defines("mi_version")
        ? `mimalloc ${wordFunction(library.handle, "mi_version", 0, "int")()}`
        : undefined,
    },
    create: () => subject,
    renew() {
      if (!library.reload()) return false;
      subject = bind(library, names, memory);
      return true;
    },
  };
}

function bind({ handle }: Library, names: FoundNames, memory: NativeMemory): Subject {
  const optional = (name: string | undefined, argumentCount: number): NativeCall | undefined =>
    name === undefined ? undefined : wordFunction(handle, name, argumentCount);
  const malloc = wordFunction(handle, names.malloc, 1);
  const [realloc, calloc] = [optional(names.realloc, 2), optional(names.calloc, 2)];
  const [alignedAlloc, usableSize] = [optional(names.alignedAlloc, 2), optional(names.usableSize, 1)];
  return {
    memory,
    alloc: (size, rest) => Number(malloc(exactWord(size, rest))),
    free: wordFunction(handle, names.free, 1, "void"),
    realloc: realloc && ((pointer, size, rest) => Number(realloc(pointer, exactWord(size, rest)))),
    calloc: calloc && ((count, size) => Number(calloc(exactWord(count, 0), exactWord(size, 0)))),
    alignedAlloc: alignedAlloc && ((alignment, size) => Number(alignedAlloc(alignment, exactWord(size, 0)))),
    usableSize: usableSize && ((pointer) => Number(usableSize(pointer))),
  };
}

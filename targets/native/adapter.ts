import { existsSync } from "node:fs";
import { basename, resolve } from "node:path";
import type { Adapter, Subject } from "../../engine/adapter.ts";
import type { Engine } from "../../engine/engine.ts";
import { bindFunctions, type Linker } from "../c/bind.ts";
import { findFunctions, symbolsOf } from "../c/names.ts";
import type { Functions } from "../c/signature.ts";
import { engineFrom } from "../from-adapter.ts";
import type { TargetSpec } from "../spec.ts";
import { Library } from "./library.ts";
import { NativeMemory } from "./memory.ts";
import { prepareToCrash, wordFunction } from "./system.ts";

/** Plain C, then the prefixes of mimalloc, jemalloc, tcmalloc, rpmalloc and dlmalloc. */
const PREFIXES = ["", "mi_", "je_", "tc_", "rp", "dl"];

export function loadLibrary(spec: TargetSpec): Engine {
  return engineFrom(libraryAdapter(spec), spec);
}

function libraryAdapter(spec: TargetSpec): Adapter {
  prepareToCrash();
  const library = new Library(spec.target);
  const functions = findFunctions(spec, PREFIXES, (name) => library.defines(name));
  const memory = new NativeMemory();
  let subject = bind(library, functions, memory);
  return {
    info: {
      name: basename(spec.target).replace(/\.(so(\.\d+)*|dylib|dll)$/, ""),
      alignment: 16,
      weakAlignment: true,
      maxSize: 2 ** 64,
      stateful: true,
      native: true,
      servesProcess: library.isProcessAllocator(),
      symbols: symbolsOf(functions),
      files: existsSync(spec.target) ? [resolve(spec.target)] : [],
      release: library.defines("mi_version")
        ? `mimalloc ${wordFunction(library.handle, "mi_version", 0, "int")()}`
        : undefined,
    },
    create: () => subject,
    renew() {
      if (!library.reload()) return false;
      subject = bind(library, functions, memory);
      return true;
    },
  };
}

function bind({ handle }: Library, functions: Functions, memory: NativeMemory): Subject {
  const link: Linker = ({ symbol, parameters }) => {
    const call = wordFunction(handle, symbol, parameters.length);
    return (...values) => Number(call(...values));
  };
  return { memory, ...bindFunctions(functions, link) };
}

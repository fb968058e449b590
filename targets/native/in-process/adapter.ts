/* Where the runner cannot be had, a shared library is called from the worker itself, through koffi. */

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Functions } from "../../../cases/calls/signature.ts";
import { InputError } from "../../../cases/errors.ts";
import type { Adapter, Subject } from "../../../engine/adapter.ts";
import type { Engine } from "../../../engine/engine.ts";
import { bindFunctions, type Linker } from "../../c/bind.ts";
import { findFunctions, symbolsOf } from "../../c/names.ts";
import { statedPromises, withNullPointers } from "../../c/promises.ts";
import { engineFrom } from "../../from-adapter.ts";
import type { TargetSpec } from "../../spec.ts";
import { libraryName, PREFIXES } from "../names.ts";
import { Library } from "./library.ts";
import { NativeMemory } from "./memory.ts";
import { prepareToCrash, wordFunction } from "./system.ts";

/** `reason` says why there is no runner. */
export function loadLibrary(spec: TargetSpec, reason: string): Engine {
  return engineFrom(libraryAdapter(spec, reason), spec);
}

function libraryAdapter(spec: TargetSpec, reason: string): Adapter {
  prepareToCrash();
  const library = new Library(spec.target);
  const promised = (name: string): number | undefined => library.word(`allocheck_${name}`);
  const functions = withNullPointers(
    findFunctions(spec, PREFIXES, (name) => library.defines(name)),
    promised,
  );
  const promises = statedPromises(promised);
  if (functions.create)
    throw new InputError(`allocheck_create needs allocheck's runner, which cannot be had: ${reason}`);
  const memory = new NativeMemory();
  let subject = bind(library, functions, memory);
  return {
    info: {
      name: libraryName(spec.target),
      ...promises,
      alignment: promises.alignment ?? 16,
      weakAlignment: true,
      maxSize: 2 ** 64,
      notices: [
        `The library gets fewer checks (no stacks, sanitizers or watch on its system calls), because allocheck's runner cannot be had: ${reason}`,
      ],
      stateful: true,
      isolation: "worker",
      symbols: symbolsOf(functions),
      functions,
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
  if (functions.init) link(functions.init[0])();
  return { memory, ...bindFunctions(functions, link) };
}

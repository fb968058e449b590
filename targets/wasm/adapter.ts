import { readFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { InputError, messageOf } from "../../cases/errors.ts";
import { type Adapter, refusedIfNull, type Subject } from "../../engine/adapter.ts";
import type { Engine } from "../../engine/engine.ts";
import { BufferMemory } from "../buffer-memory.ts";
import { bindFunctions, type Linker, type Word } from "../c/bind.ts";
import { findFunctions, symbolsOf } from "../c/names.ts";
import { engineFrom } from "../from-adapter.ts";
import type { TargetSpec } from "../spec.ts";
import { StandIns } from "./imports.ts";

type WasmFunction = (...values: number[]) => number;
type Exports = Record<string, WasmFunction | undefined>;

/** Plain C, Emscripten's two spellings, dlmalloc's own, and AssemblyScript's. */
const PREFIXES = ["", "_", "emscripten_builtin_", "dl", "__"];
/** AssemblyScript traps rather than refuse, so it is never asked for more than its memory can hold. */
const ASSEMBLYSCRIPT_MAX_SIZE = 2 ** 26;

export function loadWasm(spec: TargetSpec): Engine {
  return engineFrom(wasmAdapter(spec), spec);
}

function wasmAdapter(spec: TargetSpec): Adapter {
  const binary = readFileSync(spec.target);
  let module: WebAssembly.Module;
  try {
    module = new WebAssembly.Module(binary);
  } catch (error) {
    throw new InputError(`${spec.target} is not a valid WebAssembly module: ${messageOf(error)}`);
  }
  const exported = new Set(
    WebAssembly.Module.exports(module).flatMap(({ name, kind }) => (kind === "function" ? name : [])),
  );
  const hasMalloc =
    spec.malloc !== undefined ||
    PREFIXES.some((prefix) => exported.has(`${prefix}malloc`) || exported.has(`${prefix}alloc`));
  const managed = !hasMalloc && ["__new", "__pin", "__unpin", "__collect"].every((name) => exported.has(name));
  const functions = managed ? undefined : findFunctions(spec, PREFIXES, (name) => exported.has(name));
  const assemblyScript = functions === undefined || functions.alloc?.[0].symbol === "__alloc";
  const standIns = new StandIns(module, binary);
  return {
    info: {
      name: basename(spec.target, ".wasm"),
      // What Emscripten promises; wasi-libc and AssemblyScript give 16.
      alignment: 8,
      weakAlignment: true,
      cannotRefuse: assemblyScript,
      maxSize: assemblyScript ? ASSEMBLYSCRIPT_MAX_SIZE : 2 ** 32 - 1,
      symbols: functions && symbolsOf(functions),
      files: [resolve(spec.target)],
    },
    create() {
      const { exports, memory } = instantiate(module, standIns, spec.target);
      return {
        memory: new BufferMemory(() => memory.buffer),
        ...(functions
          ? bindFunctions(
              assemblyScript ? { ...functions, freeNull: undefined, reallocNull: undefined } : functions,
              linkerFor(exports),
            )
          : managedCalls(exports)),
      };
    },
  };
}

function instantiate(
  module: WebAssembly.Module,
  standIns: StandIns,
  file: string,
): { exports: Exports; memory: WebAssembly.Memory } {
  let memory: WebAssembly.Memory | undefined;
  const supplied = standIns.create(() => memory as WebAssembly.Memory);
  memory = supplied.memory;
  const instance = new WebAssembly.Instance(module, supplied.imports);
  memory ??= Object.values(instance.exports).find((value) => value instanceof WebAssembly.Memory);
  if (memory === undefined)
    throw new InputError(`${file} neither exports nor imports its memory, so its blocks cannot be checked`);
  const exports = instance.exports as Exports;
  exports.emscripten_stack_init?.();
  (exports._initialize ?? exports.__wasm_call_ctors)?.();
  return { exports, memory };
}

function linkerFor(exports: Exports): Linker {
  return ({ symbol }) => {
    const call = exports[symbol] as (...values: Word[]) => number;
    // i32 results arrive signed.
    return (a, b, c, d, e) => call(a, b, c, d, e) >>> 0;
  };
}

/** AssemblyScript's `--exportRuntime`: a pinned ArrayBuffer (class 1) is a block, and a collection frees unpinned ones. */
function managedCalls(exports: Exports): Omit<Subject, "memory"> {
  const { __new, __pin, __unpin, __collect } = exports as Record<string, WasmFunction>;
  let unpinned = 0;
  return {
    calls: {
      alloc: ({ size }) => refusedIfNull(__pin(__new(size, 1)) >>> 0),
      free({ pointer }) {
        __unpin(pointer);
        if (++unpinned % 16 === 0) __collect();
      },
    },
  };
}

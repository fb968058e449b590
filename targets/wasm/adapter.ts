import { readFileSync } from "node:fs";
import { basename } from "node:path";
import type { Adapter, Subject } from "../../properties/adapter.ts";
import { InputError, messageOf } from "../../properties/errors.ts";
import { BufferMemory } from "../buffer-memory.ts";
import { type FoundNames, findNames } from "../c-names.ts";
import type { TargetSpec } from "../spec.ts";
import { StandIns } from "./imports.ts";

type WasmFunction = (...values: number[]) => number;
type Exports = Record<string, WasmFunction | undefined>;

/** Plain C, Emscripten's two spellings, dlmalloc's own, and AssemblyScript's. */
const PREFIXES = ["", "_", "emscripten_builtin_", "dl", "__"];
/** AssemblyScript traps rather than refuse, so it is never asked for more than its memory can hold. */
const ASSEMBLYSCRIPT_MAX_SIZE = 2 ** 26;

export function wasmAdapter(spec: TargetSpec): Adapter {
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
    spec.names?.malloc !== undefined ||
    PREFIXES.some((prefix) => exported.has(`${prefix}malloc`) || exported.has(`${prefix}alloc`));
  const managed = !hasMalloc && ["__new", "__pin", "__unpin", "__collect"].every((name) => exported.has(name));
  const names = managed ? undefined : findNames(spec, PREFIXES, (name) => exported.has(name));
  const assemblyScript = names === undefined || names.malloc === "__alloc";
  const standIns = new StandIns(module, binary);
  return {
    info: {
      name: basename(spec.target, ".wasm"),
      family: "general",
      // What Emscripten promises; wasi-libc and AssemblyScript give 16.
      alignment: spec.alignment ?? 8,
      weakAlignment: true,
      coalesces: spec.coalesces,
      nullPointers: !assemblyScript,
      cannotRefuse: assemblyScript,
      maxSize: assemblyScript ? ASSEMBLYSCRIPT_MAX_SIZE : 2 ** 32 - 1,
      symbols: names,
    },
    create() {
      const { exports, memory } = instantiate(module, standIns, spec.target);
      return {
        memory: new BufferMemory(() => memory.buffer),
        ...(names ? cCalls(exports, names) : managedCalls(exports)),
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

function cCalls(exports: Exports, names: FoundNames): Omit<Subject, "memory"> {
  // i32 results arrive signed.
  const bind = (name: string | undefined): ((a: number, b: number) => number) | undefined => {
    const call = name === undefined ? undefined : exports[name];
    return call && ((a, b) => call(a, b) >>> 0);
  };
  const usableSize = bind(names.usableSize);
  return {
    alloc: bind(names.malloc) as Subject["alloc"],
    free: exports[names.free] as WasmFunction,
    realloc: bind(names.realloc),
    calloc: bind(names.calloc),
    alignedAlloc: bind(names.alignedAlloc),
    usableSize: usableSize && ((pointer) => usableSize(pointer, 0)),
  };
}

/** AssemblyScript's `--exportRuntime`: a pinned ArrayBuffer (class 1) is a block, and a collection frees unpinned ones. */
function managedCalls(exports: Exports): Omit<Subject, "memory"> {
  const { __new, __pin, __unpin, __collect } = exports as Record<string, WasmFunction>;
  let unpinned = 0;
  return {
    alloc: (size) => __pin(__new(size, 1)) >>> 0,
    free(pointer) {
      __unpin(pointer);
      if (++unpinned % 16 === 0) __collect();
    },
  };
}

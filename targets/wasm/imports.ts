import { importedLimits, type Limits } from "./limits.ts";

const WASM_PAGE_BYTES = 65536;
const MAX_PAGES = 65536;
/** Imports that a module calls to give up. Returning from them would let it run on into nonsense. */
const FATAL = /^_*(proc_exit|exit|abort|abort_js|assert_fail|panic|wbindgen_throw)$/;
/** WASI calls that write two counts, both 0 here, through their arguments. */
const SIZE_QUERIES = ["environ_sizes_get", "args_sizes_get"];

type StandIn = (...values: number[]) => unknown;

/** Stands in for WASI, Emscripten and anything else a module imports. Nothing reaches the real system. */
export class StandIns {
  private readonly module: WebAssembly.Module;
  private readonly limits: Limits[];

  constructor(module: WebAssembly.Module, binary: Uint8Array) {
    this.module = module;
    this.limits = importedLimits(binary);
  }

  /** `memory` gives the instance's memory, once there is one. The result includes the memory if it is imported. */
  create(memory: () => WebAssembly.Memory): { imports: WebAssembly.Imports; memory?: WebAssembly.Memory } {
    const imports: WebAssembly.Imports = Object.create(null);
    let imported: WebAssembly.Memory | undefined;
    for (const [index, { module, name, kind }] of WebAssembly.Module.imports(this.module).entries()) {
      const { initial, maximum, shared, valueType, mutable } = this.limits[index];
      imports[module] ??= Object.create(null);
      if (kind === "memory") imported = new WebAssembly.Memory({ initial, maximum: maximum ?? MAX_PAGES, shared });
      if (kind === "memory") imports[module][name] = imported as WebAssembly.Memory;
      else if (kind === "table")
        imports[module][name] = new WebAssembly.Table({ element: "anyfunc", initial, maximum });
      else if (kind === "global") imports[module][name] = new WebAssembly.Global({ value: valueType, mutable });
      else imports[module][name] = standIn(name, memory);
    }
    return { imports, memory: imported };
  }
}

function standIn(name: string, memory: () => WebAssembly.Memory): StandIn {
  const view = (): DataView => new DataView(memory().buffer);
  if (FATAL.test(name)) {
    return (...values) => {
      throw new Error(`the module called ${name}(${values.join(", ")})`);
    };
  }
  if (SIZE_QUERIES.includes(name)) {
    return (first, second) => {
      for (const address of [first, second]) view().setUint32(address >>> 0, 0, true);
      return 0;
    };
  }
  if (name === "fd_write")
    return (_file, vectors, count, written) => discardOutput(view(), vectors >>> 0, count, written >>> 0);
  if (name === "emscripten_resize_heap") return (size) => growTo(memory(), size >>> 0);
  if (name === "emscripten_get_heap_max") return () => 2 ** 31;
  if (/^_?emscripten_memcpy_(big|js)$/.test(name)) {
    return (to, from, size) =>
      void new Uint8Array(memory().buffer).copyWithin(to >>> 0, from >>> 0, (from >>> 0) + (size >>> 0));
  }
  // False converts to a zero of every wasm number type, i64 included. For WASI it means success, and 8 "no such file".
  return () => (name === "fd_prestat_get" ? 8 : false);
}

/** Claims that everything was written, or libc would try again for ever. */
function discardOutput(view: DataView, vectors: number, count: number, written: number): number {
  let total = 0;
  for (let index = 0; index < count; index++) total += view.getUint32(vectors + 8 * index + 4, true);
  view.setUint32(written, total, true);
  return 0;
}

function growTo(memory: WebAssembly.Memory, size: number): number {
  try {
    memory.grow(Math.max(0, Math.ceil((size - memory.buffer.byteLength) / WASM_PAGE_BYTES)));
    return 1;
  } catch {
    return 0;
  }
}

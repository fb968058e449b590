/* Stands in for WASI, Emscripten and whatever else a module imports. Nothing reaches the real system. */
import { InputError } from "../../cases/errors.ts";
import { type FunctionType, shapeOf } from "./binary/outline.ts";
import type { LinearMemory } from "./memory.ts";

const OUTPUT_TAIL_LENGTH = 600;
const BAD_FILE = 8;
const TICK_NS = 1000;

/** The module called an import in order to give up. Returning from it would let the module run on into nonsense. */
export class Abort extends Error {
  override readonly name: string = "Abort";
}

/** All that stand-ins remember. Chance and time are made up, so that every case replays. */
export interface HostState {
  /** Of `sbrk`; 0 before its first call. */
  breakAddress: number;
  tickCount: number;
  output: string;
  wasDeniedMemory: boolean;
}

export class Host {
  /** Set as soon as there is an instance, before any of its code runs. */
  memory: LinearMemory = undefined as never;
  state: HostState = { breakAddress: 0, tickCount: 0, output: "", wasDeniedMemory: false };
  /** Start-up code registers classes and asks about its surroundings, and the heap needs none of that. */
  isStartingUp = true;

  growTo(bytes: number): boolean {
    this.state.wasDeniedMemory = !this.memory.growTo(bytes);
    return !this.state.wasDeniedMemory;
  }

  moveBreak(change: number): number {
    this.memory.refresh();
    const old = this.state.breakAddress || this.memory.size;
    if (old + change <= 0 || old + change >= 2 ** 32 || !this.growTo(old + change)) return -1;
    this.state.breakAddress = old + change;
    return old;
  }

  tick(): number {
    return ++this.state.tickCount;
  }

  /** Claims that everything was written, or libc would try again for ever. */
  print(vectors: number, count: number, written: number): number {
    const { memory, state } = this;
    let total = 0;
    for (let at = vectors; at < vectors + 8 * count; at += 8) {
      state.output = (state.output + memory.text(memory.word(at), memory.word(at + 4))).slice(-OUTPUT_TAIL_LENGTH);
      total += memory.word(at + 4);
    }
    memory.write(written, 4).writeUint32LE(total >>> 0);
    return 0;
  }

  fillWithNoise(start: number, length: number): number {
    const bytes = this.memory.write(start, length);
    for (let at = 0; at < bytes.length; at++) bytes[at] = Math.imul(this.tick(), 0x9e3779b1) >>> 24;
    return 0;
  }

  cText(start: number): string {
    return this.memory.text(start, 400).split("\0")[0];
  }

  /** AssemblyScript keeps a string's length in the word before it. */
  scriptText(start: number): string {
    const { memory } = this;
    return start >= 4 && start <= memory.size ? memory.text(start, memory.word(start - 4), "utf16le") : "";
  }
}

type Serve = (host: Host, ...values: number[]) => unknown;

function abort(message: string): never {
  throw new Abort(message);
}

function zeroWords({ memory }: Host, ...addresses: number[]): number {
  for (const address of addresses) memory.write(address, 4).fill(0);
  return 0;
}

/** By name, less any leading underscores, and by shape (see `shapeOf`). The first that fits is used. */
const STAND_INS: readonly (readonly [name: RegExp, shape: RegExp, serve: Serve])[] = [
  [
    /^abort$/,
    /^iiii:/,
    (host, message, file, line, column) =>
      abort(`${host.scriptText(message) || "assertion failed"} at ${host.scriptText(file)}:${line}:${column}`),
  ],
  [
    /^assert_fail$/,
    /^iiii:/,
    (host, condition, file, line, name) =>
      abort(`Assertion failed: ${host.cText(condition)} (${host.cText(file)}: ${host.cText(name)}: ${line})`),
  ],
  [/wbindgen_?throw/, /^ii:/, (host, start, length) => abort(host.memory.text(start, length))],
  [/^emscripten_resize_heap$/, /^i:i$/, (host, size) => host.growTo(size >>> 0)],
  [/^emscripten_get_heap_max$/, /^:i$/, ({ memory }) => Math.min(memory.maxBytes, 2 ** 31)],
  [/^emscripten_get_heap_size$/, /^:i$/, (host) => host.growTo(0) && host.memory.size],
  [/^sbrk$/, /^i:i$/, (host, change) => host.moveBreak(change)],
  [
    /^(emscripten_memcpy_(big|js)|memcpy|memmove)$/,
    /^iii:i?$/,
    ({ memory }, to, from, size) => {
      memory.write(to, size).set(memory.read(from, size));
      return to;
    },
  ],
  [/^memset$/, /^iii:i?$/, ({ memory }, to, byte, size) => memory.write(to, size).fill(byte).byteOffset],
  [/^(random_get|getentropy)$/, /^ii:i$/, (host, start, length) => host.fillWithNoise(start, length)],
  [
    /^clock_(time|res)_get$/,
    /^i.*i:i$/,
    (host, ...values) => {
      host.memory.write(values[values.length - 1], 8).writeBigUint64LE(BigInt(TICK_NS * host.tick()));
      return 0;
    },
  ],
  [
    /^(emscripten_(get|date)_now|runtime\.ticks|Date\.now|performance\.now|seed)$/,
    /^:x$/,
    (host) => String(host.tick()),
  ],
  [/^fd_write$/, /^iiii:i$/, (host, _file, vectors, count, written) => host.print(vectors, count, written)],
  [/^(environ|args)_sizes_get$/, /^ii:i$/, zeroWords],
  [/^(fd_\w+|path_open)$/, /:i$/, () => BAD_FILE],
  [/^((environ|args)_get|sched_yield|emscripten_get_now_is_monotonic)$/, /:i$/, () => 0],
];
/** wasm-bindgen's imports are among them, since only a panic's hook calls those from an allocator. */
const GIVES_UP =
  /^(proc_exit|exit|abort|assert|panic|segfault|alignfault|handle_stack_overflow|cxa_throw|wbg_|wbindgen)/i;
const ONLY_TELLS = /log|print|trace|debug|console|notify|report|^(f?puts|putchar|emscripten_(err|out))$/i;

/** `role` is what the import does, as a name: its own, unless that is minified. */
export function standIn(
  host: Host,
  role: string,
  type: FunctionType,
  unserved: string,
): (...values: number[]) => unknown {
  const name = role.replace(/^_+/, "");
  const shape = shapeOf(type);
  const serve = STAND_INS.find(([names, shapes]) => names.test(name) && shapes.test(shape))?.[2];
  if (serve !== undefined) return (...values) => serve(host, ...values);
  const isBindgen = name.startsWith("wb");
  const isHarmless = shape === ":" || ONLY_TELLS.test(name);
  return (...values) => {
    if (GIVES_UP.test(name) && !(isBindgen && host.isStartingUp))
      abort(`the module called ${role}(${values.join(", ")})`);
    if (!host.isStartingUp && !isHarmless) throw new InputError(unserved);
    // False converts to a zero of every number type, i64 included.
    return false;
  };
}

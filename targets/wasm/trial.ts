/* Tells an allocator's functions from others of the same shape, by calling them on a fresh instance. */
import { Instance, type WasmFunction } from "./instance.ts";
import { type LayoutNames, parametersOf } from "./layouts.ts";
import type { Module } from "./module.ts";

const BYTES = 200;
const FILL = 0xa7;
const MAX_ROUNDS = 64;
/** Each is called with arguments that may mean nothing to it, so few are. */
const MAX_TRIED = 6;

class Trial {
  private readonly instance: Instance;
  private readonly alloc: string;

  constructor(module: Module, alloc: string) {
    this.instance = new Instance(module, false);
    this.alloc = alloc;
  }

  /** Arguments that a function does not have are ignored. */
  call(name: string, ...values: number[]): number {
    return (this.instance.function(name) as WasmFunction)(...values) >>> 0;
  }

  take(): number {
    const pointer = this.call(this.alloc, BYTES, 1);
    if (pointer < 16) throw new Error("no block");
    this.instance.memory.write(pointer, BYTES).fill(FILL);
    return pointer;
  }

  allocates(): boolean {
    const [a, b, c] = [this.take(), this.take(), this.take()].sort((x, y) => x - y);
    return b - a >= BYTES && c - b >= BYTES;
  }

  frees(name: string): boolean {
    const seen = new Set<number>();
    for (let pointer = this.take(); !seen.has(pointer); pointer = this.take()) {
      if (seen.add(pointer).size === MAX_ROUNDS) return false;
      this.call(name, pointer, BYTES, 1);
    }
    return true;
  }

  resizes(name: string): boolean {
    const [pointer] = [this.take(), this.take()];
    const moved = this.call(name, pointer, BYTES, 8 * BYTES, 1);
    return moved >= 16 && moved !== pointer && this.instance.memory.read(moved, BYTES).every((byte) => byte === FILL);
  }
}

function passes(module: Module, alloc: string, test: (trial: Trial) => boolean): boolean {
  try {
    return test(new Trial(module, alloc));
  } catch {
    return false;
  }
}

/** Those that may allocate and those that may free, the likeliest first: they reach the least code that could do it. */
export function candidatesAmong(module: Module, names: readonly string[]): { allocs: string[]; frees: string[] } {
  const ranked = (call: "alloc" | "free", hint: RegExp): string[] =>
    names
      .filter(
        (name) =>
          parametersOf(module, call, name) &&
          (call === "alloc" || module.shapeOf(name)?.endsWith(":") || hint.test(name)),
      )
      .map((name) => {
        const reach = module.callGraph.reach(module.outline.exports.get(module.exportFor(name))?.index as number);
        const grows = reach.some(({ sizesMemory }) => sizesMemory);
        const fits = reach.some(({ writes }) => writes) && grows === (call === "alloc");
        return { name, cost: reach.length + (fits ? 0 : 1e6) + (hint.test(name) ? 0 : 2e6) };
      })
      .sort((a, b) => a.cost - b.cost)
      .slice(0, MAX_TRIED)
      .map(({ name }) => name);
  return {
    allocs: ranked("alloc", /(?<!de|re|stack_?)alloc|new/i),
    frees: ranked("free", /free|dealloc|release|drop/i),
  };
}

/** `free` is absent if none of them frees. */
export function findByTrial(module: Module, names: readonly string[]): LayoutNames | undefined {
  const { allocs, frees } = candidatesAmong(module, names);
  const alloc = allocs.find((name) => passes(module, name, (trial) => trial.allocates()));
  if (alloc === undefined) return undefined;
  const reallocShape = `ii${module.shapeOf(alloc)}`;
  return {
    alloc,
    free: frees.find((name) => passes(module, alloc, (trial) => trial.frees(name))),
    realloc: names
      .filter((name) => module.shapeOf(name) === reallocShape)
      .slice(0, MAX_TRIED)
      .find((name) => passes(module, alloc, (trial) => trial.resizes(name))),
  };
}

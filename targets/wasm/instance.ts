import { InputError, messageOf } from "../../cases/errors.ts";
import { Type } from "./binary/instructions.ts";
import { type Import, type Limits, PAGE_BYTES } from "./binary/outline.ts";
import { ADDED, GLOBAL_PREFIX, maxPagesOf, wholeMemory } from "./binary/rewrite.ts";
import { DirtyPages } from "./dirty-pages.ts";
import { Host, type HostState, standIn } from "./host.ts";
import { LinearMemory } from "./memory.ts";
import type { Module } from "./module.ts";

export type WasmFunction = (...values: number[]) => number;

const TYPE_NAMES = new Map<number, string>(Object.entries(Type).map(([name, code]) => [code, name]));
/** Node has exception tags; its type declarations do not. */
const { Tag } = WebAssembly as unknown as { Tag: new (type: object) => WebAssembly.Global };

/** A module with stand-ins for its imports, after its start-up code has run. */
export class Instance {
  readonly memory: LinearMemory;
  readonly host: Host = new Host();
  private readonly module: Module;
  private readonly exports: WebAssembly.Exports;
  private readonly savedGlobals: (readonly [global: WebAssembly.Global, value: unknown])[];
  private readonly savedState: HostState;

  constructor(module: Module, isRewindable: boolean) {
    const { outline, placement } = module;
    this.module = module;
    const imports: WebAssembly.Imports = Object.create(null);
    for (const entry of outline.imports) {
      imports[entry.module] ??= Object.create(null);
      imports[entry.module][entry.name] = this.supply(entry, isRewindable);
    }
    this.exports = new WebAssembly.Instance(module.compiled(isRewindable), imports).exports;
    const real = this.exports[ADDED.memory] as WebAssembly.Memory;
    const dirty = isRewindable ? new DirtyPages(real.buffer, placement.initialPages * PAGE_BYTES) : undefined;
    this.memory = this.host.memory = new LinearMemory(real, maxPagesOf(outline, isRewindable), dirty);
    this.resolveOwnData(imports["GOT.mem"] ?? {});
    this.startUp();
    dirty?.save(outline.data, placement.dataBase);
    const names = isRewindable ? outline.globals.map((_, index) => GLOBAL_PREFIX + index) : [];
    const globals = [...names, ADDED.denied].flatMap((name) => this.global(name) ?? []);
    this.savedGlobals = globals.map((global) => [global, global.value]);
    this.savedState = { ...this.host.state };
  }

  /** Its last attempt to get more memory was refused. */
  get wasDeniedMemory(): boolean {
    return this.host.state.wasDeniedMemory || this.global(ADDED.denied)?.value === 1;
  }

  function(name: string): WasmFunction | undefined {
    const value = this.exports[name];
    return typeof value === "function" ? (value as WasmFunction) : undefined;
  }

  global(name: string): WebAssembly.Global | undefined {
    const value = this.exports[name];
    return value instanceof WebAssembly.Global ? value : undefined;
  }

  /** Returns a rewindable instance to how it was after its start-up. */
  rewind(): void {
    this.memory.dirty?.rewind();
    this.memory.refresh();
    this.memory.bounds = undefined;
    for (const [global, value] of this.savedGlobals) global.value = value;
    this.host.state = { ...this.savedState };
  }

  private supply(entry: Import, isRewindable: boolean): WebAssembly.ImportValue {
    const { module } = this;
    const { addresses, initialPages, tableSize } = module.placement;
    const atLeast = ({ initial, maximum, shared }: Limits, least: number): Limits => ({
      initial: Math.max(initial, least),
      maximum,
      shared,
    });
    if (entry.kind === "memory")
      return new WebAssembly.Memory(isRewindable ? wholeMemory(entry.limits) : atLeast(entry.limits, initialPages));
    if (entry.kind === "table")
      return new WebAssembly.Table({
        ...atLeast(entry.limits, tableSize),
        element: TYPE_NAMES.get(entry.element) as never,
      });
    if (entry.kind === "global") {
      const address =
        entry.valueType === Type.i32 && Object.hasOwn(addresses, entry.name) ? addresses[entry.name] : undefined;
      return new WebAssembly.Global(
        { value: TYPE_NAMES.get(entry.valueType) as "i32", mutable: entry.mutable },
        address,
      );
    }
    if (entry.kind === "tag") return new Tag({ parameters: entry.type.parameters.map((type) => TYPE_NAMES.get(type)) });
    // A relocatable module imports its own functions, so that another may replace them.
    if (module.isRelocatable && entry.module === "env" && module.shapeOf(entry.name) !== undefined)
      return (...values: number[]) => this.function(entry.name)?.(...values);
    const role = module.roleOf(entry.name);
    const name = `${entry.module}.${entry.name}${role === entry.name ? "" : ` (${role})`}`;
    const unserved = `${module.name} called its import ${name}, for which allocheck has no stand-in. Define it in the module`;
    return standIn(this.host, role, entry.type, unserved);
  }

  private resolveOwnData(addresses: WebAssembly.ModuleImports): void {
    for (const [name, address] of Object.entries(addresses)) {
      const own = this.global(name);
      if (own && address instanceof WebAssembly.Global && address.value === 0)
        address.value = own.value + this.module.placement.dataBase;
    }
  }

  /** Emscripten's debug builds check the stack against limits that their loader sets. */
  private setStackLimits(): void {
    const { module } = this;
    const call = (name: string, ...values: number[]): number => this.function(module.exportFor(name))?.(...values) ?? 0;
    const { __stack_high: high, __stack_low: low } = module.placement.addresses;
    if (module.isRelocatable) call("emscripten_stack_set_limits", high, low);
    else call("emscripten_stack_init");
    call("__set_stack_limits", call("emscripten_stack_get_base"), call("emscripten_stack_get_end"));
  }

  private startUp(): void {
    const { module } = this;
    const stackPointer = this.global(`${GLOBAL_PREFIX}0`);
    const stackTop = stackPointer?.value;
    this.setStackLimits();
    for (const name of [ADDED.start, ...module.startUpFunctions]) {
      try {
        this.function(name)?.();
      } catch (error) {
        // A program's `_start` sets up the heap first. Then it runs `main`, which exits, or misses its real host.
        if (name !== "_start") throw new InputError(`${module.name} fails as it starts: ${messageOf(error)}`);
        if (stackPointer) stackPointer.value = stackTop;
      }
    }
    this.memory.refresh();
    this.host.isStartingUp = false;
    this.host.state.output = "";
  }
}

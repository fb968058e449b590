import { ConfigError } from "../errors.ts";
import { nearMisses } from "../spelling.ts";
import { type Guard, synchronous } from "./guard.ts";
import type { IniRegistry } from "./ini/registry.ts";
import { MODULE_FIELDS, type Module, type ModuleContext } from "./module.ts";
import { forgetFile, isFromFile } from "./module-file.ts";
import { foldName, startOrder } from "./module-order.ts";
import type { Runtime } from "./runtime.ts";

export interface Started {
  readonly module: Module;
  readonly context: ModuleContext;
}

interface Owned<Value> {
  readonly owner: Module;
  readonly value: Value;
}

/** The modules of one runtime, from MINIT to unload, and what they have registered. */
export class Modules {
  readonly started: Started[] = [];
  readonly functions: Map<string, Owned<(...values: never[]) => unknown>> = new Map();
  readonly symbols: Map<string, Owned<unknown>> = new Map();
  private readonly runtime: Runtime;
  private readonly ini: IniRegistry;
  private readonly keepsFilesLoaded: boolean;
  private starting: Module | undefined = undefined;

  constructor(runtime: Runtime, ini: IniRegistry, keepsFilesLoaded: boolean) {
    this.runtime = runtime;
    this.ini = ini;
    this.keepsFilesLoaded = keepsFilesLoaded;
  }

  find(name: string): Started | undefined {
    return this.started.find(({ module }) => foldName(module.name) === foldName(name));
  }

  /** Throws if one fails; those before it are still started. */
  startAll(modules: readonly Module[], guard: Guard): void {
    for (const module of startOrder(modules)) {
      for (const slip of nearMisses(module, MODULE_FIELDS)) this.runtime.warn(`Module "${module.name}" ${slip}`);
      const missing = module.requires?.find((name) => !this.find(name));
      if (this.find(module.name)) this.runtime.warn(`Module "${module.name}" is already loaded`);
      else if (missing === undefined) this.start(module, guard);
      else this.runtime.warn(`Cannot load module "${module.name}" because required module "${missing}" is not loaded`);
    }
  }

  stopAll(guard: Guard): void {
    for (const { module, context } of this.started.toReversed()) {
      guard.run(() => synchronous(module.mshutdown?.(context), "MSHUTDOWN"));
      this.started.pop();
      this.remove(module, context, guard);
    }
  }

  private start(module: Module, guard: Guard): void {
    let context: ModuleContext | undefined;
    try {
      context = this.contextFor(module, synchronous(module.globalsCtor?.(this.runtime), "globalsCtor"));
      this.starting = module;
      for (const [name, body] of Object.entries(module.functions ?? {})) {
        this.claim(this.functions, "function", foldName(name), module, body.bind(undefined, context));
      }
      if (synchronous(module.minit?.(context), "MINIT") === false) throw new Error("MINIT returned false");
      this.started.push({ module, context });
    } catch (cause) {
      this.remove(module, context, guard);
      throw new ConfigError(`Unable to start ${module.name} module`, { cause });
    } finally {
      this.starting = undefined;
    }
  }

  /** Without a context, its globals were never made. */
  private remove(module: Module, context: ModuleContext | undefined, guard: Guard): void {
    this.ini.unregister(module.name);
    if (context) guard.run(() => synchronous(module.globalsDtor?.(context), "globalsDtor"));
    for (const table of [this.functions, this.symbols]) {
      for (const [name, { owner }] of table) if (owner === module) table.delete(name);
    }
    if (this.keepsFilesLoaded && isFromFile(module)) return;
    guard.run(() => synchronous(module.unload?.(), "unload"));
    forgetFile(module);
  }

  private contextFor(module: Module, globals: unknown): ModuleContext {
    const requireMinit = (): void => {
      if (this.starting !== module) throw new Error(`Module ${module.name} may only register things in MINIT`);
    };
    return {
      runtime: this.runtime,
      heap: this.runtime.heap,
      globals,
      registerIni: (entries) => {
        requireMinit();
        for (const entry of entries) this.ini.register(entry, module.name, globals);
      },
      register: (name, value) => {
        requireMinit();
        this.claim(this.symbols, "name", name, module, value);
      },
    };
  }

  private claim<Value>(
    table: Map<string, Owned<Value>>,
    what: string,
    name: string,
    owner: Module,
    value: Value,
  ): void {
    const rival = table.get(name)?.owner;
    if (rival) throw new Error(`The ${what} ${name} is already registered by module ${rival.name}`);
    table.set(name, { owner, value });
  }
}

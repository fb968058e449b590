import { resolve } from "node:path";
import { ConfigError, HeapError } from "../errors.ts";
import { createHeap, type Heap, type RequestResult } from "../heap.ts";
import { type HeapOptions, optionsFromEnv } from "../options.ts";
import { applyLimit, coreModule } from "./core-module.ts";
import { Guard, synchronous } from "./guard.ts";
import { readIniFile } from "./ini/file.ts";
import { IniRegistry, type IniText, iniText } from "./ini/registry.ts";
import { IniSettings } from "./ini/settings.ts";
import type { Module, ZendExtension } from "./module.ts";
import { foldName } from "./module-order.ts";
import { Modules } from "./modules.ts";
import { ValueStore } from "./values/store.ts";
import type { HeapString } from "./values/string.ts";
import type { HashTable } from "./values/table.ts";
import { WorkingDirectory } from "./working-directory.ts";

export interface RuntimeOptions {
  modules?: readonly Module[];
  zendExtensions?: readonly ZendExtension[];
  /** The path of a php.ini. */
  iniFile?: string;
  /** Master values, over those of `iniFile`. */
  ini?: Readonly<Record<string, IniText>>;
  /** Over what the `ZEND_MM_*` variables say. */
  heap?: HeapOptions;
  /** Default: the process's. */
  env?: Readonly<Record<string, string | undefined>>;
  /** Where each request's working directory starts. Default: the process's. */
  cwd?: string;
  /** Takes warnings and leak reports. Default: standard error. */
  stderr?: (text: string) => void;
}

const outsideRequest = (): Error =>
  new HeapError("outside-request", "Request-bound allocation outside a request: use persistent memory here");

/** Hosts extensions on one heap, and runs requests on it one after another. */
export class Runtime extends IniSettings {
  readonly heap: Heap;
  /** Where each request's working directory starts. */
  readonly startDirectory: string;
  readonly warn: (message: string) => void;
  private readonly modules: Modules;
  private readonly extensions: ZendExtension[] = [];
  private readonly values: ValueStore;

  private directory: WorkingDirectory | undefined = undefined;
  private state: "starting" | "idle" | "in a request" | "stopped" = "starting";

  /** @internal */
  constructor(options: RuntimeOptions) {
    const { env = process.env, iniFile, ini = {}, stderr = (text) => process.stderr.write(text) } = options;
    const given = Object.entries(ini).map(([name, value]) => [name, iniText(value)] as const);
    const warn = (message: string): void => stderr(`Warning: ${message}\n`);
    super(new IniRegistry(new Map([...Object.entries(iniFile ? readIniFile(iniFile, { env, warn }) : {}), ...given])));
    const { memoryLimit = "128M", reportMemleaks = true, ...heapOptions } = options.heap ?? {};
    this.warn = warn;
    this.startDirectory = resolve(options.cwd ?? ".");
    this.heap = createHeap({ ...optionsFromEnv(env), stderr, ...heapOptions });
    this.values = new ValueStore(this.heap);
    this.modules = new Modules(this, this.ini, env.ZEND_DONT_UNLOAD_MODULES !== undefined);
    this.allowAllocation(false);
    this.start([coreModule(String(memoryLimit), reportMemleaks), ...(options.modules ?? [])], options.zendExtensions);
  }

  get versionBanner(): string {
    return ["allocheck runtime", ...this.extensions.map(({ name, version }) => `    with ${name} v${version}`)].join(
      "\n",
    );
  }

  /** The current request's own working directory. */
  get cwd(): WorkingDirectory {
    if (this.directory === undefined) throw new Error("There is no working directory outside a request");
    return this.directory;
  }

  /** Runs `script` as one request. A bailout is returned; anything else thrown is thrown again after the teardown. */
  request<Value>(script: (runtime: Runtime) => Value, options: { script?: string } = {}): RequestResult<Value> {
    this.requireIdle("start a request");
    const { heap } = this;
    const guard = new Guard();
    const usualScript = heap.script;
    let value: Value | undefined;
    this.state = "in a request";
    this.directory = new WorkingDirectory(this.startDirectory);
    heap.script = options.script ?? usualScript;
    heap.allocators.status.clean = true;
    this.allowAllocation(true);
    if (guard.run(() => this.activate())) {
      guard.run(() => {
        value = synchronous(script(this), "A request");
      });
      for (const { module, context } of this.modules.started.toReversed()) guard.run(() => module.rshutdown?.(context));
    }
    this.deactivate(guard);
    const report = this.resetHeap(guard);
    heap.script = usualScript;
    this.state = "idle";
    guard.rethrow();
    return guard.bailout ? { ok: false, bailout: guard.bailout, report } : { ok: true, value: value as Value, report };
  }

  /** Calls a function that a module has registered. */
  call(name: string, ...values: unknown[]): unknown {
    const registered = this.modules.functions.get(foldName(name));
    if (registered === undefined) throw new ReferenceError(`Call to undefined function ${name}()`);
    return registered.value(...(values as never[]));
  }

  /** A constant or a class that a module has registered. */
  lookUp(name: string): unknown {
    const registered = this.modules.symbols.get(name);
    if (registered === undefined) throw new ReferenceError(`No module has registered ${name}`);
    return registered.value;
  }

  /** What `php --ri NAME` prints: the module's own rows, then its settings. */
  moduleInfo(name: string): string {
    const { module, context } = this.modules.find(name) ?? {};
    if (!module || !context) throw new ReferenceError(`Module "${name}" is not loaded`);
    const rows = Object.entries({ ...(module.version && { version: module.version }), ...module.info?.(context) });
    const tables = [rows, this.ini.describe(module.name)].filter((table) => table.length > 0);
    return `${[module.name, ...tables.map((table) => table.map((row) => row.join(" => ")).join("\n"))].join("\n\n")}\n`;
  }

  createString(content: string | Uint8Array, persistent = false): HeapString {
    return this.values.createString(content, persistent);
  }

  createTable(persistent = false): HashTable {
    return this.values.createTable(persistent);
  }

  /** Stops every extension and disposes of the heap. A second call does nothing. */
  shutdown(): void {
    if (this.state === "stopped") return;
    this.requireIdle("shut down");
    const guard = new Guard();
    this.stop(guard);
    guard.rethrow();
  }

  private start(modules: readonly Module[], extensions: readonly ZendExtension[] = []): void {
    const guard = new Guard();
    try {
      const nameless = [...modules, ...extensions].some((each) => typeof each?.name !== "string");
      if (nameless) throw new ConfigError("Every module and Zend extension needs a name; for a file, use loadModule");
      this.modules.startAll(modules, guard);
    } catch (error) {
      this.stop(guard);
      throw error;
    }
    for (const extension of extensions) {
      try {
        if (synchronous(extension.startup?.(this), "startup") === false) throw new Error("startup returned false");
        this.extensions.push(extension);
      } catch (error) {
        this.warn(`Zend extension "${extension.name}" is dropped: ${(error as Error | undefined)?.message}`);
      }
    }
    this.state = "idle";
  }

  private stop(guard: Guard): void {
    this.state = "stopped";
    this.modules.stopAll(guard);
    for (const extension of this.extensions) guard.run(() => extension.shutdown?.(this));
    this.heap.dispose();
  }

  private activate(): void {
    for (const extension of this.extensions) {
      if (synchronous(extension.activate?.(this), "activate") === false)
        this.heap.bailout(`Unable to activate ${extension.name}`);
    }
    for (const { module, context } of this.modules.started) {
      if (synchronous(module.rinit?.(context), "RINIT") === false)
        this.heap.bailout(`RINIT of module ${module.name} failed`);
    }
  }

  private deactivate(guard: Guard): void {
    guard.run(() => {
      for (const extension of this.extensions) extension.deactivate?.(this);
    });
    guard.run(() => {
      for (const { module, context } of this.modules.started.toReversed()) module.postDeactivate?.(context);
    });
    // Whether leaks are reported is the request's own choice, though its settings are restored first.
    const { reportMemleaks } = this.heap;
    this.ini.restoreAll(guard);
    this.heap.reportMemleaks = reportMemleaks;
    guard.run(() => this.directory?.closeAll());
    this.directory = undefined;
  }

  private resetHeap(guard: Guard): RequestResult<unknown>["report"] {
    const { heap } = this;
    let report: RequestResult<unknown>["report"] = { clean: false, count: 0, bytes: 0 };
    guard.run(() => this.values.endRequest());
    guard.run(() => {
      report = heap.reset({ unclean: !guard.isClean });
    });
    this.allowAllocation(false);
    applyLimit(heap, this.iniString("memory_limit"));
    heap.reportMemleaks = this.iniBoolean("report_memleaks");
    return report;
  }

  private allowAllocation(isAllowed: boolean): void {
    const { zend } = this.heap.allocators;
    if (zend) zend.closed = isAllowed ? undefined : outsideRequest;
  }

  private requireIdle(action: string): void {
    if (this.state !== "idle") throw new Error(`Cannot ${action}: the runtime is ${this.state}`);
  }
}

/** Starts every extension. Throws `ConfigError` if a module fails, after stopping those that had started. */
export function createRuntime(options: RuntimeOptions = {}): Runtime {
  return new Runtime(options);
}
